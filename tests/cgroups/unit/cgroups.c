/* Properties of what reads the names and files of control groups. */
#include <inttypes.h>
#include <stdio.h>

#include "kernel/cpus.h"
#include "microstates/contention.h"
#include "sources/live/cgroup/hierarchy.h"
#include "sources/live/cgroup/match.h"
#include "tests/unit/property.h"

static bool same(const char *a, const char *b)
{
    return a && b ? equal(a, b) : a == b;
}

/* With the id in place of each "#". */
static const char *fill(struct arena *arena, const char *form, const char *id)
{
    const char *mark = form ? strchr(form, '#') : NULL;

    return mark ? arena_printf(arena, "%.*s%s%s", (int)(mark - form), form, id, mark + 1) : form;
}

static bool selects(struct arena *arena, const char *word, const char *file)
{
    struct cgroup_match match;

    return cgroup_matches(arena, &(struct cgroup_pattern){.word = word}, file, &match);
}

static void owners(void)
{
    static const struct layout {
        const char *path, *unit, *container;
    } layouts[] = {
        {"/", NULL, NULL},
        {"/system.slice", NULL, NULL},
        {"/system.slice/nginx.service", "nginx.service", NULL},
        {"/system.slice/_cpu.service", "cpu.service", NULL},
        {"/system.slice/system-getty.slice/getty@tty1.service", "getty@tty1.service", NULL},
        {"/system.slice/mnt-a\\x2db.mount", "mnt-a\\x2db.mount", NULL},
        {"/user.slice/user-1.slice/session-3.scope", "session-3.scope", NULL},
        {"/user.slice/user-1.slice/user@1.service/app.slice/a.service", "a.service", NULL},
        {"/docker/#", NULL, "#"},
        {"/system.slice/docker-#.scope", "docker-#.scope", "#"},
        {"/default/#", NULL, "#"},
        {"/kubepods/burstable/pod0a-1b/#", NULL, "#"},
        {"/kubepods/pod0a-1b/crio-#", NULL, "#"},
        {"/kubepods.slice/kubepods-pod0a.slice/cri-containerd-#.scope", "cri-containerd-#.scope",
         "#"},
        {"/system.slice/containerd.service/kubepods-pod0a.slice:cri-containerd:#", NULL, "#"},
        {"/kubepods.slice/crio-conmon-#.scope", "crio-conmon-#.scope", NULL},
        {"/machine.slice/libpod-#.scope/container", "libpod-#.scope", "#"},
        {"/libpod_parent/libpod-#", NULL, "#"},
        {"/docker/#0", NULL, NULL},
        {"/lxc/web", NULL, "web"},
        {"/lxc.payload.web/system.slice/cron.service", "cron.service", "web"},
        {"/lxc.monitor.web", NULL, NULL},
        {"/machine.slice/systemd-nspawn@a\\x2db.service/payload", "systemd-nspawn@a\\x2db.service",
         "a-b"},
        {"/machine.slice/machine-web.scope", "machine-web.scope", "web"},
        {"/machine.slice/web.scope/payload", "web.scope", "web"},
        {"/machine.slice/machine-qemu\\x2d1\\x2dvm.scope", "machine-qemu\\x2d1\\x2dvm.scope", NULL},
    };
    static const char *const files[] = {"0::#\n", "3:cpu,cpuacct:#\n1:name=systemd:/\n0::/\n",
                                        "4:freezer:#\n4:memory:/other\n"};
    static const char *const tails[] = {"", "/sub", " (deleted)"};
    AUTO_ARENA struct arena arena = {0};
    const struct layout *layout = &ONE_OF(layouts);
    char id[65] = "";

    for (size_t i = 0; i < sizeof(id) - 1; i++)
        id[i] = "0123456789abcdef"[below(16)];
    const char *path = arena_printf(&arena, "%s%s", fill(&arena, layout->path, id), ONE_OF(tails));
    const char *file = fill(&arena, ONE_OF(files), path);
    const struct cgroup_owner owner = cgroup_owner_of(&arena, file);

    expect(same(owner.unit, fill(&arena, layout->unit, id)));
    expect(same(owner.container, fill(&arena, layout->container, id)));
    expect(!owner.unit || selects(&arena, owner.unit, file));
    expect(!owner.container || selects(&arena, owner.container, file));
    /* Only an id may be cut short. */
    expect(!selects(&arena, "we", file) && !selects(&arena, "ngin", file));
    id[1 + below(63)] = '\0';
    expect(selects(&arena, id, file) == (same(layout->container, "#") && strlen(id) >= 4));
}

static void hostile(void)
{
    static const char *const pieces[] = {
        "/",    ":", "\n", "0::/", ".scope", "\\x",        "\\x0",     "machine-",
        "lxc/", "_", ",",  "/..",  "0",      " (deleted)", ".service", "0123456789abcdef"};
    AUTO_ARENA struct arena arena = {0};
    char file[200];
    char word[12];

    any_text(file, sizeof(file), pieces, COUNT(pieces));
    any_text(word, sizeof(word), pieces, COUNT(pieces));
    const struct cgroup_owner owner = cgroup_owner_of(&arena, file);
    expect(!owner.path || (strstr(file, owner.path) && !strchr(owner.path, '\n')));
    expect(!owner.unit || (strstr(owner.path, owner.unit) && !strchr(owner.unit, '/')));
    expect(!owner.container || *owner.container);
    expect(!selects(&arena, word, file) || strchr(file, ':'));
}

static size_t any_path(char *path, size_t size)
{
    static const char *const names[] = {"/a", "/ab", "/..a"};
    const size_t depth = below(4);

    path[0] = '\0';
    for (size_t i = 0; i < depth; i++)
        strlcat(path, ONE_OF(names), size);
    return depth;
}

/* Each directory of a mount has one name in our namespace, which leads back to it. */
static void places(void)
{
    AUTO_ARENA struct arena arena = {0};
    char root[32];
    char path[32];
    char top[32] = "";

    for (size_t depth = any_path(root, sizeof(root)); depth > 0; depth--)
        strlcat(top, "/..", sizeof(top));
    any_path(path, sizeof(path));
    const struct cgroup_mount mount = {.top = *top ? top : "/",
                                       .namespace_root = *root ? root : NULL};
    const char *group = cgroup_at_path(&arena, &mount, *path ? path : "/");

    expect(same(cgroup_path_in_mount(&arena, &mount, group), path));
    expect(equal(group, "/") == equal(path, root));
    expect(!cgroup_path_in_mount(&arena, &mount, arena_printf(&arena, "%s/../x", top)));
}

static void cpus(void)
{
    const uint64_t mask = any_number();
    char list[256] = "";

    for (int first = 0; first < 64; first++) {
        int last = first;

        if (!(mask >> first & 1))
            continue;
        while (last < 63 && mask >> (last + 1) & 1)
            last++;
        const size_t length = strlen(list);
        if (last > first)
            snprintf(list + length, sizeof(list) - length, ",%d-%d", first, last);
        else
            snprintf(list + length, sizeof(list) - length, ",%d", first);
        first = last;
    }
    strlcat(list, "\n", sizeof(list));
    const char *text = list + (*list == ',');
    expect(cpu_list_count(text) == (uint64_t)__builtin_popcountll(mask));
    for (uint64_t cpu = 0; cpu < 64; cpu++)
        expect(cpu_list_has(text, cpu) == (mask >> cpu & 1));
    expect(cpu_list_count("3-1") == PROC_UNKNOWN && cpu_list_count("1,") == PROC_UNKNOWN);
}

static void pressure(void)
{
    const uint64_t total = any_number() / NS_PER_US;
    const size_t recent = below(WHOLE_SHARE + 1);
    char text[160];

    snprintf(text, sizeof(text),
             "some avg10=1.00 avg60=2.00 avg300=3.00 total=4\n"
             "full avg10=%zu.%02zu avg60=5.00 avg300=6.00 total=%" PRIu64 "\n",
             recent / 100, recent % 100, total);
    const struct stall full = parse_stall(text, "full ");
    expect(full.recent == recent && full.total == total * NS_PER_US);
    expect(parse_stall(text, "some ").total == 4 * NS_PER_US);
    text[below(strlen("some avg10=1.00 avg60=2.00 avg300=3.00 total="))] = '\0';
    expect(parse_stall(text, "some ").total == PROC_UNKNOWN);
    expect(parse_stall(text, "full ").recent == PROC_UNKNOWN);
}

/* A second in which it ran for 100 ms, under a quota with periods of 10 ms. */
static enum cpu_wait cause_of(uint64_t latency_ms, uint64_t throttled_ms, uint64_t busy_ticks)
{
    const uint64_t earlier = below(1000000);
    struct cgroup_throttle throttles[2];
    struct cpu_ticks ticks[2];
    struct contention_reading readings[2];
    struct vector loads[2];
    struct account spent = {.spent = {[SPENT_USER] = 100 * NS_PER_MS}};

    spent.spent[SPENT_LAT] = latency_ms == PROC_UNKNOWN ? latency_ms : latency_ms * NS_PER_MS;
    for (uint64_t i = 0; i < 2; i++) {
        throttles[i] =
            (struct cgroup_throttle){.group = "/a",
                                     .quota = NS_PER_MS,
                                     .period = 10 * NS_PER_MS,
                                     .periods = earlier + i * 100,
                                     .throttled_periods = earlier + i * throttled_ms / 9,
                                     .throttled_time = (earlier + i * throttled_ms) * NS_PER_MS};
        ticks[i] =
            (struct cpu_ticks){3, earlier + i * busy_ticks, earlier + i * (100 - busy_ticks)};
        readings[i] = (struct contention_reading){.throttles = {&throttles[i], 1, 1},
                                                  .sees_all_quotas = true,
                                                  .whereabouts = {.allowed_cpus = "3"}};
        loads[i] = (struct vector){&ticks[i], 1, 1};
    }
    const struct contention_span span = {&readings[0], &loads[0], &loads[1], NS_PER_SEC};
    return contention_of(&readings[1], &span, &spent).cause;
}

static void causes(void)
{
    const uint64_t idle = below(80);
    const uint64_t full = 95 + below(6);

    expect(cause_of(below(10), 900, full) == CPU_WAIT_NONE);
    expect(cause_of(900, 900, below(101)) == CPU_WAIT_QUOTA);
    expect(cause_of(900, below(10), full) == CPU_WAIT_FULL);
    expect(cause_of(900, 50 + below(300), full) == CPU_WAIT_BOTH);
    expect(cause_of(900, 50 + below(300), idle) == CPU_WAIT_QUOTA);
    expect(cause_of(900, 0, idle) == CPU_WAIT_UNKNOWN);
    expect(cause_of(PROC_UNKNOWN, 0, full) == CPU_WAIT_UNKNOWN);
}

int main(int argc, char **argv)
{
    static const struct property all[] = {
        {"owners", owners, 2000}, {"hostile", hostile, 5000},   {"places", places, 2000},
        {"cpus", cpus, 500},      {"pressure", pressure, 1000}, {"causes", causes, 200},
    };
    return run_trials(all, COUNT(all), argc, argv);
}
