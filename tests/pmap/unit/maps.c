/* Properties of the parsers of maps and smaps, and of their reader. */
#include <inttypes.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/sysmacros.h>

#include "sources/live/maps/maps.h"
#include "sources/live/maps/reader.h"
#include "tests/unit/property.h"

static const char *const pieces[] = {
    "/", " ", "-", ":", "0", "7f", "rw-p", " kB", "Rss:", "VmFlags:", "99999999999999999999", "[",
};

static void map_lines(void)
{
    const uint64_t first = any_number();
    const uint64_t second = any_number();
    const struct proc_map made = {.start = MIN(first, second),
                                  .end = MAX(first, second),
                                  .offset = any_number(),
                                  .device = makedev(below(1 << 12), below(1 << 20)),
                                  .inode = any_number()};
    const char mode[] = {"r-"[below(2)], "w-"[below(2)], "x-"[below(2)], "sp"[below(2)], '\0'};
    char path[64] = "";
    char line[256];
    struct proc_map map;
    char *label;

    if (below(4)) {
        path[0] = '/';
        any_text(path + 1, sizeof(path) - 1, pieces, COUNT(pieces));
    }
    snprintf(line, sizeof(line),
             "%08" PRIx64 "-%08" PRIx64 " %s %08" PRIx64 " %02x:%02x %" PRIu64 " %*s%s", made.start,
             made.end, mode, made.offset, major(made.device), minor(made.device), made.inode,
             (int)below(30), "", path);
    expect(is_map_line(line) && parse_map_line(line, &map, &label));
    expect(map.start == made.start && map.end == made.end && map.offset == made.offset);
    expect(map.device == made.device && map.inode == made.inode && equal(label, path));
    expect(!(map.flags & PROC_MAP_READ) == (mode[0] == '-'));
    expect(!(map.flags & PROC_MAP_WRITE) == (mode[1] == '-'));
    expect(!(map.flags & PROC_MAP_EXEC) == (mode[2] == '-'));
    expect(!(map.flags & PROC_MAP_SHARED) == (mode[3] == 'p'));
}

/* One entry serves every trial, as it serves every mapping, with all that it remembers. */
static struct smaps_entry entry = {.keep_fields = true};

static void smaps_entries(void)
{
    struct proc_xmap sums = {0};
    uint64_t ignored = 0;
    const struct {
        const char *name;
        uint64_t *sum;
    } names[] = {
        {"Rss", &sums.rss},
        {"Pss", &sums.pss},
        {"Anonymous", &sums.anon},
        {"Shared_Dirty", &sums.dirty},
        {"Private_Dirty", &sums.dirty},
        {"Swap", &sums.swap},
        {"Locked", &sums.locked},
        {"AnonHugePages", &sums.thp},
        {"FilePmdMapped", &sums.thp},
        {"Private_Hugetlb", &sums.hugetlb},
        {"Pss_Dirty", &ignored},
        {"SwapPss", &ignored},
        {"Rs", &ignored},
        {"face", &ignored},
    };
    const size_t count = below(8) ? below(6) : below((size_t)2 * MOST_MAP_FIELDS);
    struct proc_map map = {0};
    char line[128];

    smaps_begin(&entry);
    for (size_t i = 0; i < count; i++) {
        const size_t which = below(COUNT(names));
        const uint64_t kbytes = below(2) ? below(2) : any_number() >> 20;
        const int length = snprintf(line, sizeof(line), "%s:%*" PRIu64 " kB", names[which].name,
                                    below(8) ? 16 : 80, kbytes);

        expect(!is_map_line(line));
        smaps_add_line(&entry, line, (size_t)length);
        *names[which].sum += kbytes * 1024;
        expect(entry.xmap.nfields == MIN(i + 1, MOST_MAP_FIELDS - 1));
        expect(i >= entry.xmap.nfields || (equal(entry.fields[i].name, names[which].name) &&
                                           entry.fields[i].value == kbytes * 1024));
    }
    smaps_finish(&entry, &map);
    expect(memcmp(map.xmap, &sums, offsetof(struct proc_xmap, page_size)) == 0);
}

/* Each line has an allocation of its exact size, so that a sanitizer sees any step beyond it. */
static void garbage(void)
{
    char text[400];
    const size_t length = any_text(text, 1 + below(sizeof(text)), pieces, COUNT(pieces));
    AUTO_FREE char *line = strdup(text);
    AUTO_FREE char *cut = strndup("1000-2000 rw-p 00000000 fe:00 12 /a", below(36));
    struct proc_map map;
    char *label;

    expect(line && cut);
    expect(parse_map_line(cut, &map, &label) ==
           (strlen(cut) > strlen("1000-2000 rw-p 00000000 fe:00 ")));
    if (parse_map_line(line, &map, &label))
        expect(map.start <= map.end && label >= line && label <= line + length);
    if (below(100) == 0)
        smaps_begin(&entry);
    smaps_add_line(&entry, line, length);
    expect(entry.xmap.nfields < MOST_MAP_FIELDS);
    expect(strnlen(entry.vm_flags, sizeof(entry.vm_flags)) < sizeof(entry.vm_flags));
}

/* Lines of any length come back as they were, with or without the thread, read to the end or not.
 */
static void reader(void)
{
    static char text[1 << 21];
    const size_t size = below(sizeof(text) >> below(8));
    const size_t longest = (size_t)1 << (4 + below(14));
    const size_t wanted = below(4) ? size : below(size + 1);
    AUTO_CLOSE const int fd = memfd_create("lines", 0);
    struct map_reader lines;
    char path[32];
    size_t length;

    for (size_t at = 0, next = below(longest); at < size; at++) {
        text[at] = (char)(at == next || at == size - 1 ? '\n' : 'a' + at % 23);
        next += at == next ? 1 + below(longest) : 0;
    }
    expect(write(fd, text, size) == (ssize_t)size);
    snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
    expect(map_reader_open(&lines, AT_FDCWD, path, below(1024)) == 0);
    for (size_t at = 0; at < wanted; at += length + 1) {
        const char *line = map_reader_next(&lines, &length);

        expect(line && strlen(line) == length && !strchr(line, '\n') && at + length < size);
        expect(memcmp(line, text + at, length) == 0 && text[at + length] == '\n');
    }
    expect(wanted < size || (!map_reader_next(&lines, &length) && lines.error == 0));
    map_reader_close(&lines);
}

int main(int argc, char **argv)
{
    static const struct property all[] = {
        {"map-lines", map_lines, 20000},
        {"smaps-entries", smaps_entries, 20000},
        {"garbage", garbage, 20000},
        {"reader", reader, 60},
    };
    return run_trials(all, COUNT(all), argc, argv);
}
