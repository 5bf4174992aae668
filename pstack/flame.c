/* The flame graph: one SVG file that needs nothing else, and is whole without its script. */
#include "pstack/profile.h"

enum { WIDTH = 1200, MARGIN = 10, SPAN = WIDTH - 2 * MARGIN, ROW = 17, TOP = 58, BOTTOM = 30 };
enum { PADDING = 3, FEWEST_LETTERS = 3, THINNEST = 10 /* boxes to a pixel */ };
#define LETTER_WIDTH 7.3

static const char style[] = "text{font:12px monospace;fill:#111}"
                            "#title{font:bold 16px sans-serif}"
                            ".box,.button{cursor:pointer}.button{fill:#0645ad}"
                            ".box:hover rect{stroke:#000}.box text{pointer-events:none}"
                            ".above{opacity:.55}.found rect{fill:#e58cf0}";

/* Names reach it only as the text of elements, and it never makes markup of them. */
static const char script[] =
    "const byId = id => document.getElementById(id);\n"
    "const boxes = [...document.querySelectorAll('.box')].map(g => {\n"
    "  const tip = g.firstChild.textContent;\n"
    "  return {g, tip, name: tip.slice(0, tip.lastIndexOf(' (')), rect: g.children[1],\n"
    "    text: g.children[2], start: +g.dataset.start, count: +g.dataset.count,\n"
    "    y: +g.children[1].getAttribute('y')};\n"
    "});\n"
    "function zoom(to) {\n"
    "  for (const b of boxes) {\n"
    "    const from = Math.max(b.start, to.start);\n"
    "    const end = Math.min(b.start + b.count, to.start + to.count);\n"
    "    b.g.style.display = end > from ? '' : 'none';\n"
    "    if (end <= from) continue;\n"
    "    const x = MARGIN + (from - to.start) * SPAN / to.count;\n"
    "    const width = (end - from) * SPAN / to.count, letters = [...b.name];\n"
    "    const room = Math.floor((width - 2 * PADDING) / LETTER_WIDTH);\n"
    "    b.g.classList.toggle('above', b.y > to.y);\n"
    "    b.rect.setAttribute('x', x);\n"
    "    b.rect.setAttribute('width', width);\n"
    "    b.text.setAttribute('x', x + PADDING);\n"
    "    b.text.textContent = room < FEWEST_LETTERS ? '' : letters.length <= room ? b.name\n"
    "      : letters.slice(0, room - 2).join('') + '..';\n"
    "  }\n"
    "}\n"
    "function search(part) {\n"
    "  let sum = 0, end = 0;\n"
    "  for (const b of boxes) {\n"
    "    const found = !!part && b != boxes[0]\n"
    "      && b.name.toLowerCase().includes(part.toLowerCase());\n"
    "    b.g.classList.toggle('found', found);\n"
    "    if (found && b.start >= end) sum += b.count, end = b.start + b.count;\n"
    "  }\n"
    "  byId('search').textContent =\n"
    "    part ? `Search: ${part} (${(100 * sum / boxes[0].count).toFixed(1)}%)` : 'Search';\n"
    "}\n"
    "for (const b of boxes) {\n"
    "  b.g.onclick = () => zoom(b);\n"
    "  b.g.onmouseover = () => byId('details').textContent = b.tip;\n"
    "}\n"
    "byId('search').onclick = () => search(prompt('Mark the names that contain:'));\n"
    "byId('search').textContent = 'Search';\n"
    "byId('details').textContent = 'Click a frame to zoom, and the lowest to zoom out.';\n";

/* Writes at most `most` characters of an escaped name. */
static void print_xml(const char *text, size_t most)
{
    for (size_t left = strlen(text); left > 0 && most > 0; most--) {
        uint32_t code;
        const size_t size = utf8_character(text, left, &code);

        /* XML has no way to write these two. */
        if (code == 0xfffe || code == 0xffff)
            out_text("&#xfffd;");
        else if (code == '<' || code == '>' || code == '&')
            out_text(code == '<' ? "&lt;" : code == '>' ? "&gt;" : "&amp;");
        else
            out_bytes(text, size);
        text += size;
        left -= size;
    }
}

static char *escaped(const char *name)
{
    char *text = calloc(strlen(name) * LONGEST_ESCAPE + 1, 1);

    need(text);
    escape_bytes(text, name, strlen(name), false);
    return text;
}

static void print_label(const char *name, double width)
{
    const int room = (int)((width - 2 * PADDING) / LETTER_WIDTH);
    int letters = 0;

    if (room < FEWEST_LETTERS)
        return;
    for (const char *byte = name; *byte; byte++)
        letters += (*byte & 0xc0) != 0x80;
    print_xml(name, (size_t)(letters <= room ? letters : room - 2));
    out_text(letters <= room ? "" : "..");
}

/* Light enough for black text. A name has the same colour wherever it is. */
static void print_colour(const struct call_node *node)
{
    static const struct {
        unsigned hue, hues, saturation;
    } palette[] = {[NODE_THREAD] = {215, 1, 25},   [NODE_USER] = {8, 44, 90},
                   [NODE_MANAGED] = {250, 25, 75}, [NODE_INLINED] = {85, 40, 55},
                   [NODE_KERNEL] = {185, 30, 70},  [NODE_NAMELESS] = {35, 1, 15}};
    uint32_t hash = 0;

    for (const char *byte = node->name ? node->name : ""; *byte; byte++)
        hash = (hash + (unsigned char)*byte) * 2654435761U;
    out_printf("hsl(%u,%u%%,%u%%)",
               palette[node->kind].hue + (hash >> 8) % palette[node->kind].hues,
               palette[node->kind].saturation, 66 + (hash >> 24) % 12);
}

static void print_box(const struct call_node *node, uint64_t all, size_t rows)
{
    AUTO_FREE char *name = escaped(node->parent ? node->name : "all");
    const double x = MARGIN + (double)node->start * SPAN / (double)all;
    const double width = (double)node->total * SPAN / (double)all;
    const size_t y = TOP + (rows - 1 - node->depth) * ROW;

    out_printf("<g class=\"box\" data-start=\"%" PRIu64 "\" data-count=\"%" PRIu64 "\"><title>",
               node->start, node->total);
    print_xml(name, SIZE_MAX);
    out_printf(" (%" PRIu64 " sample%s, %.2f%%)</title>", node->total, node->total == 1 ? "" : "s",
               100 * (double)node->total / (double)all);
    out_printf("<rect x=\"%.2f\" y=\"%zu\" width=\"%.2f\" height=\"%d\" rx=\"2\" fill=\"", x, y,
               width, ROW - 1);
    print_colour(node);
    out_printf("\"/><text x=\"%.2f\" y=\"%zu\">", x + PADDING, y + ROW - 5);
    print_label(name, width);
    out_text("</text></g>\n");
}

static bool is_visible(const struct call_node *node, uint64_t all)
{
    return node->total * SPAN * THINNEST >= all;
}

void print_flame_graph(const struct call_tree *tree, const char *title, const char *subtitle)
{
    struct call_node *const *nodes = tree->nodes.items;
    const uint64_t all = tree->root.total;
    AUTO_FREE char *heading = escaped(title);
    size_t rows = 1;

    for (size_t i = 0; i < tree->nodes.count; i++)
        if (is_visible(nodes[i], all))
            rows = MAX(rows, nodes[i]->depth + 1);
    const size_t height = TOP + rows * ROW + BOTTOM;

    out_printf("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n"
               "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" height=\"%zu\" "
               "viewBox=\"0 0 %d %zu\">\n<style>",
               WIDTH, height, WIDTH, height);
    out_text(style);
    out_printf("</style>\n<rect width=\"100%%\" height=\"100%%\" fill=\"#fbfaf7\"/>\n"
               "<text id=\"title\" x=\"%d\" y=\"24\">",
               MARGIN);
    print_xml(heading, SIZE_MAX);
    out_printf("</text>\n<text x=\"%d\" y=\"43\">%s</text>\n", MARGIN, subtitle);
    out_printf("<text id=\"search\" class=\"button\" x=\"%d\" y=\"24\" text-anchor=\"end\"/>\n"
               "<text id=\"details\" x=\"%d\" y=\"%zu\"/>\n",
               WIDTH - MARGIN, MARGIN, height - MARGIN);
    print_box(&tree->root, all, rows);
    for (size_t i = 0; i < tree->nodes.count && out_error() == 0; i++)
        if (is_visible(nodes[i], all))
            print_box(nodes[i], all, rows);
    out_printf("<script><![CDATA[\nconst MARGIN = %d, SPAN = %d, PADDING = %d, LETTER_WIDTH = %g, "
               "FEWEST_LETTERS = %d;\n",
               MARGIN, SPAN, PADDING, LETTER_WIDTH, FEWEST_LETTERS);
    out_text(script);
    out_text("]]></script>\n</svg>\n");
}
