/* -u and -U: [!]LIBS:[:][!]FUNCS, each a list of shell patterns. Later options overrule earlier. */
#include <fnmatch.h>
#include <stdio.h>

#include "truss/truss.h"
#include "util/arena.h"

/* A name matches if it is `text` itself, or if `glob` matches it. */
struct item {
    char *text, *glob;
};

struct pattern {
    struct vector libraries, functions; /* of struct item; each is empty for all */
    bool excludes_libraries, excludes_functions;
    bool internal, stops;
};

static struct vector patterns;

static bool in_list(const struct vector *list, const char *name, bool literally)
{
    FOR_EACH_IN(const struct item, item, list)
        if (equal(item->text, name) || (!literally && fnmatch(item->glob, name, 0) == 0))
            return true;
    return list->count == 0 && !literally;
}

/* Go's linker writes the dots in the last part of an import path as "%2e". */
static const char *with_dots(struct arena *arena, const char *name)
{
    char *copy = arena_strdup(arena, name);

    need(copy);
    for (char *to = copy; (*to = *(after_prefix(name, "%2e") ? "." : name)); to++)
        name += *to == *name ? 1 : strlen("%2e");
    return copy;
}

/* As Go's runtime does, this takes all from the first bracket to the last for type arguments. */
static bool in_list_with(const struct vector *list, const char *name, const char *type_arguments)
{
    const char *open = strchr(name, '[');
    const char *close = open ? strrchr(open, ']') : NULL;
    AUTO_FREE char *shorter = NULL;

    if (!close || close == open + 1)
        return false;
    need(asprintf(&shorter, "%.*s%s%s", (int)(open - name), name, type_arguments, close + 1) >= 0);
    return in_list(list, shorter, false);
}

static bool has_function(const struct vector *list, const char *name)
{
    AUTO_ARENA struct arena arena = {0};
    const char *written = strchr(name, '%') ? with_dots(&arena, name) : name;

    return in_list(list, name, false) || (written != name && in_list(list, written, false)) ||
           in_list_with(list, written, "[...]") || in_list_with(list, written, "");
}

static unsigned choose_function(const char *library, const char *name, const char *symbol)
{
    const bool is_program = equal(library, "a.out");
    const struct pattern *all = patterns.items;
    unsigned choice = 0;

    for (const struct pattern *pattern = all; pattern < all + patterns.count; pattern++) {
        const bool excludes = pattern->excludes_libraries || pattern->excludes_functions;
        const unsigned own = FUNCTION_TRACED |
                             (pattern->internal || is_program ? FUNCTION_INTERNAL : 0) |
                             (pattern->stops ? FUNCTION_STOPS : 0);

        /* The program and the run-time linker have to be named. */
        if (!in_list(&pattern->libraries, library, is_program || equal(library, "ld")))
            continue;
        if (!name)
            choice |= !pattern->excludes_libraries;
        else if (has_function(&pattern->functions, name) ||
                 (!equal(symbol, name) && in_list(&pattern->functions, symbol, false)))
            choice = excludes ? 0 : choice | own;
        else if (pattern->excludes_functions && !pattern->excludes_libraries && pattern == all)
            choice |= own;
    }
    return choice;
}

/* The bracket that closes the one at `open`; NULL if that is none, or is never closed. */
static const char *closing_bracket(const char *item, const char *open)
{
    static const char opening[] = "([<", closing[] = ")]>";
    const char *kind = strchr(opening, *open);
    size_t depth = 0;

    /* That of C++'s "operator<" or "operator<<" is no bracket. */
    const char *word = open - (open > item && open[-1] == '<');
    if (!kind || (*open == '<' && (size_t)(word - item) >= strlen("operator") &&
                  after_prefix(word - strlen("operator"), "operator")))
        return NULL;
    for (const char *at = open; *at; at++) {
        depth += *at == *open;
        if (*at == closing[kind - opening] && at[-1] != '-' && --depth == 0)
            return at;
    }
    return NULL;
}

/* A comma within brackets, or after a backslash, is a part of the name. */
static size_t item_length(const char *item)
{
    const char *at = item;

    for (; *at && *at != ','; at++)
        at = *at == '\\' && at[1] ? at + 1 : closing_bracket(item, at) ?: at;
    return (size_t)(at - item);
}

/* The star of Go's "(*T)" and the bracket of its type arguments stand for themselves. */
static char *glob_of(const char *text)
{
    char *glob = calloc(strlen(text) + 1, 2);
    char *to = glob;

    need(glob);
    for (const char *at = text; *at; *to++ = *at++)
        if (*at == '\\' && at[1])
            *to++ = *at++;
        else if ((at > text && after_prefix(at - 1, "(*") && at[1] != ')') ||
                 after_prefix(at, "[...]") || after_prefix(at, "[go.shape."))
            *to++ = '\\';
    return glob;
}

static struct vector parse_list(const char *list)
{
    struct vector items = {0};

    while (*list) {
        const size_t length = item_length(list);
        struct item item = {strndup(list, length), NULL};

        need(item.text);
        item.glob = glob_of(item.text);
        need(VECTOR_ADD(&items, item) == 0);
        list += length + strspn(list + length, ",");
    }
    return items;
}

void add_function_pattern(const char *text, bool stops)
{
    AUTO_ARENA struct arena arena = {0};
    char *rest = arena_strdup(&arena, text);
    struct pattern pattern = {.stops = stops};

    need(rest);
    pattern.excludes_libraries = rest[0] == '!';
    char *libraries = strsep(&rest, ":");
    pattern.libraries = parse_list(libraries + pattern.excludes_libraries);
    const char *functions = rest ? rest : "";
    pattern.internal = functions[0] == ':';
    functions += pattern.internal;
    pattern.excludes_functions = functions[0] == '!';
    pattern.functions = parse_list(functions + pattern.excludes_functions);
    /* As with other lists, one that begins by taking away begins with everything. */
    if (pattern.excludes_libraries && patterns.count == 0)
        need(VECTOR_ADD(&patterns,
                        ((struct pattern){.internal = pattern.internal, .stops = stops})) == 0);
    need(VECTOR_ADD(&patterns, pattern) == 0);
    truss_options.trace.choose_function = choose_function;
}
