/* The text of maps, smaps and numa_maps. */
#include <sys/sysmacros.h>

#include "kernel/features.h"
#include "sources/live/maps/maps.h"

bool parse_map_line(char *line, struct proc_map *map, char **label)
{
    const char *cursor = line;
    uint64_t major;
    uint64_t minor;

    *map = (struct proc_map){.shmid = -1, .tid = -1, .node = -1};
    if (!scan_number(&cursor, 16, &map->start) || !scan_char(&cursor, '-') ||
        !scan_number(&cursor, 16, &map->end) || !scan_char(&cursor, ' ') ||
        strnlen(cursor, 4) < 4 || map->end < map->start)
        return false;
    map->flags = (cursor[0] == 'r' ? PROC_MAP_READ : 0) | (cursor[1] == 'w' ? PROC_MAP_WRITE : 0) |
                 (cursor[2] == 'x' ? PROC_MAP_EXEC : 0) | (cursor[3] == 's' ? PROC_MAP_SHARED : 0);
    cursor += 4;
    if (!scan_number(&cursor, 16, &map->offset) || !scan_number(&cursor, 16, &major) ||
        !scan_char(&cursor, ':') || !scan_number(&cursor, 16, &minor) ||
        !scan_number(&cursor, 10, &map->inode))
        return false;
    map->device = makedev((unsigned)major, (unsigned)minor);
    skip_blanks(&cursor);
    *label = line + (cursor - line);
    return true;
}

#define IN(member) offsetof(struct proc_xmap, member)

static const struct smaps_counter {
    const char *name;
    size_t adds_to;
} counters[] = {
    {"Rss", IN(rss)},
    {"Pss", IN(pss)},
    {"Anonymous", IN(anon)},
    {"Shared_Dirty", IN(dirty)},
    {"Private_Dirty", IN(dirty)},
    {"Swap", IN(swap)},
    {"Locked", IN(locked)},
    {"AnonHugePages", IN(thp)},
    {"ShmemPmdMapped", IN(thp)},
    {"FilePmdMapped", IN(thp)},
    {"Shared_Hugetlb", IN(hugetlb)},
    {"Private_Hugetlb", IN(hugetlb)},
    {"KernelPageSize", IN(page_size)},
};

void smaps_begin(struct smaps_entry *entry)
{
    entry->xmap = (struct proc_xmap){.fields = entry->fields};
    entry->accounted = entry->noreserve = false;
    entry->line = 0;
}

static void learn_name(struct smaps_slot *slot, const char *name, size_t length)
{
    if (strncmp(name, slot->name, length) == 0 && slot->name[length] == '\0')
        return;
    *(char *)mempcpy(slot->name, name, length) = '\0';
    slot->counter = NULL;
    FOR_EACH(counter, counters)
        if (equal(counter->name, slot->name))
            slot->counter = counter;
}

/* Takes "Name: 12 kB" or "Name: 1". */
static bool learn_line(struct smaps_slot *slot, const char *line, size_t length)
{
    const char *colon = memchr(line, ':', MIN(length, sizeof(slot->name)));
    const char *cursor = colon ? colon + 1 : "";
    uint64_t value;

    if (!scan_number(&cursor, 10, &value))
        return false;
    learn_name(slot, line, (size_t)(colon - line));
    const bool is_size = after_prefix(cursor, " kB") != NULL;
    slot->field = (struct proc_map_field){slot->name, value * (is_size ? 1024 : 1), is_size};
    slot->length = length <= sizeof(slot->text) ? length : 0;
    memcpy(slot->text, line, slot->length);
    return true;
}

static void take_vm_flags(struct smaps_entry *entry, const char *codes)
{
    skip_blanks(&codes);
    size_t length =
        MIN(strlcpy(entry->vm_flags, codes, sizeof(entry->vm_flags)), sizeof(entry->vm_flags) - 1);
    while (length > 0 && entry->vm_flags[length - 1] == ' ')
        entry->vm_flags[--length] = '\0';
    entry->xmap.vm_flags = entry->vm_flags;
    for (const char *code; (length = scan_word(&codes, &code)) > 0;) {
        entry->accounted |= length == 2 && after_prefix(code, "ac");
        entry->noreserve |= length == 2 && after_prefix(code, "nr");
    }
}

void smaps_add_line(struct smaps_entry *entry, const char *line, size_t length)
{
    const char *codes = line[0] == 'V' ? after_prefix(line, "VmFlags:") : NULL;

    if (codes) {
        take_vm_flags(entry, codes);
        return;
    }
    /* Lines beyond the last slot share it, and are counted but not kept. */
    const bool has_own_slot = entry->line < MOST_MAP_FIELDS - 1;
    struct smaps_slot *slot = &entry->slots[has_own_slot ? entry->line++ : MOST_MAP_FIELDS - 1];
    const bool known = length > 0 && length == slot->length && !memcmp(line, slot->text, length);

    if (!known && !learn_line(slot, line, length))
        return;
    if (slot->counter)
        *(uint64_t *)(void *)((char *)&entry->xmap + slot->counter->adds_to) += slot->field.value;
    if (entry->keep_fields && has_own_slot)
        entry->fields[entry->xmap.nfields++] = slot->field;
}

/* A kernel that does not know who shares a page, or whether it was used, makes these up from Rss.
 */
static void forget_placeholders(struct smaps_entry *entry)
{
    static const char *const made_up[] = {"Pss",           "Shared_Clean",  "Shared_Dirty",
                                          "Private_Clean", "Private_Dirty", "Referenced"};

    entry->xmap.pss = entry->xmap.dirty = PROC_UNKNOWN;
    for (size_t i = 0; i < entry->xmap.nfields; i++)
        FOR_EACH(name, made_up)
            if (equal(entry->fields[i].name, *name))
                entry->fields[i].value = PROC_UNKNOWN;
}

void smaps_finish(struct smaps_entry *entry, struct proc_map *map)
{
    struct proc_xmap *xmap = &entry->xmap;
    const bool shared_memory = (map->flags & PROC_MAP_SHARED) &&
                               (map->kind == PROC_KIND_SHM || map->kind == PROC_KIND_ANON);

    if (entry->accounted || (shared_memory && !entry->noreserve))
        xmap->swap_reserved = map->end - map->start;
    else
        xmap->swap_reserved = (shared_memory ? xmap->rss : xmap->anon) + xmap->swap;
    if (xmap->page_size == 0)
        xmap->page_size = PROC_UNKNOWN;
    if (procfs_has_placeholders())
        forget_placeholders(entry);
    map->flags |= entry->noreserve ? PROC_MAP_NORESERVE : 0;
    map->xmap = xmap;
}

static int busiest_node(const char *line)
{
    uint64_t most = 0;
    int best = -1;

    /* Spaces in a file's name are escaped, so no name can pass for a count. */
    for (const char *word; scan_word(&line, &word) > 0;) {
        uint64_t node;
        uint64_t pages;
        if (scan_char(&word, 'N') && scan_number(&word, 10, &node) && scan_char(&word, '=') &&
            scan_number(&word, 10, &pages) && pages > most) {
            most = pages;
            best = known_int(node);
        }
    }
    return best;
}

int node_of_mapping(struct node_reader *reader, uint64_t start)
{
    while (reader->lines.buffer && (reader->line || (reader->line = lines_next(&reader->lines)))) {
        const uint64_t address = number_at(reader->line, 16);
        if (address >= start)
            return address == start ? busiest_node(reader->line) : -1;
        reader->line = NULL;
    }
    return -1;
}
