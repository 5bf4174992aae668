/* Pressure stall information: for how long tasks have waited for CPUs, memory and I/O. */
#include "sources/live/cgroup/hierarchy.h"
#include "util/scan.h"

/* As in "some avg10=0.03 avg60=0.09 avg300=1.00 total=16678945". */
struct stall parse_stall(const char *text, const char *kind)
{
    struct stall stall = {PROC_UNKNOWN, PROC_UNKNOWN};
    const char *cursor = find_key(text, kind);
    const char *word;

    while (cursor && scan_word(&cursor, &word)) {
        const char *average = after_prefix(word, "avg10=");
        uint64_t percent;

        if (average && scan_number(&average, 10, &percent) && scan_char(&average, '.'))
            stall.recent = known_sum(percent * 100, number_at(average, 10));
        if (after_prefix(word, "total="))
            stall.total = scaled(number_at(after_prefix(word, "total="), 10), NS_PER_US);
    }
    return stall;
}

static bool read_files(struct arena *arena, const struct cgroup_place *place, const char *suffix,
                       struct pressure *out)
{
    static const char *const names[PRESSURE_RESOURCES] = {"cpu", "memory", "io"};

    out->is_known = false;
    for (int i = 0; i < PRESSURE_RESOURCES; i++) {
        const char *name = arena_printf(arena, "%s%s", names[i], suffix);
        const char *text = name ? cgroup_read(arena, place, name) : NULL;

        out->some[i] = parse_stall(text, "some ");
        out->full[i] = parse_stall(text, "full ");
        out->is_known |= out->some[i].total != PROC_UNKNOWN;
    }
    return out->is_known;
}

void cgroup_read_pressure(struct arena *arena, const char *cgroup_file, struct pressure *out)
{
    struct cgroup_place place;

    if (cgroup_locate(arena, cgroup_file, "", &place) && !cgroup_is_root(arena, &place) &&
        read_files(arena, &place, ".pressure", out)) {
        out->group = place.group;
        return;
    }
    out->group = NULL;
    read_files(arena, &(struct cgroup_place){.directory = "/proc/pressure"}, "", out);
    /* A host's tasks cannot all wait for a CPU, and the kernel writes zeros there. */
    out->full[PRESSURE_CPU] = (struct stall){PROC_UNKNOWN, PROC_UNKNOWN};
}
