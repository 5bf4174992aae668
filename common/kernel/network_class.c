#include "kernel/network_class.h"

#include "kernel/procfs.h"

/* A line of /proc/cgroups has a controller, its v1 hierarchy or 0, and the number of groups. */
static bool has_one_group(const char *line)
{
    uint64_t hierarchy;

    return !line ||
           (scan_number(&line, 10, &hierarchy) && (hierarchy == 0 || number_at(line, 10) == 1));
}

bool all_share_network_class(void)
{
    AUTO_ARENA struct arena arena = {0};
    char *text;

    if (read_file(&arena, AT_FDCWD, "/proc/cgroups", &text, NULL) == 0)
        return has_one_group(find_key(text, "net_cls\t")) &&
               has_one_group(find_key(text, "net_prio\t"));
    const int error = read_file(&arena, AT_FDCWD, "/proc/self/cgroup", &text, NULL);
    return error ? error == ENOENT : !strstr(text, "net_cls") && !strstr(text, "net_prio");
}
