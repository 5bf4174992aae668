#include "probes/loader.h"

#include <linux/capability.h>
#include <pthread.h>
#include <stdio.h>

#include "kernel/procfs.h"
#include "probes/log.h"
#include "util/files.h"
#include "util/scan.h"

DEFINE_NAMES(COMMON_NAMES);

/* Capabilities count for BPF only in the initial user namespace, which is the one that maps every
 * id. */
static bool is_privileged(void)
{
    const uint64_t both = UINT64_C(1) << CAP_BPF | UINT64_C(1) << CAP_PERFMON;
    AUTO_ARENA struct arena arena = {0};
    char *status;
    char *map;

    if (read_file(&arena, AT_FDCWD, "/proc/self/status", &status, NULL) != 0)
        return true;
    const uint64_t effective = key_number(status, "CapEff:", 16);
    return ((effective >> CAP_SYS_ADMIN & 1) || (effective & both) == both) &&
           (read_file(&arena, AT_FDCWD, "/proc/self/uid_map", &map, NULL) != 0 ||
            strstr(map, "4294967295"));
}

static int refusal(int error, const char *step)
{
    if (note_shortage(shortage_in_bpf_log()))
        return fail_shortage();
    if (error == EPERM || error == EACCES)
        return fail(EPERM,
                    "the kernel will not %s the BPF program: lockdown, seccomp or its verifier "
                    "forbids it, and PROCTOOLS_BPF_LOG=1 shows more",
                    step);
    return fail(error,
                "cannot %s the BPF program (%s); it needs Linux 5.15 or later, and "
                "PROCTOOLS_BPF_LOG=1 shows the reason",
                step, strerror(error));
}

int program_open(struct program *program, const char *start, const char *end)
{
    *program = (struct program){0};
    if (!is_privileged())
        return fail(EPERM,
                    "BPF takes root, or CAP_BPF and CAP_PERFMON, outside any user namespace");
    if (access("/sys/kernel/btf/vmlinux", R_OK) != 0)
        return fail(ENOTSUP,
                    "BPF needs a kernel with BTF, and there is no /sys/kernel/btf/vmlinux");
    direct_bpf_log();
    program->object = bpf_object__open_mem(start, (size_t)(end - start), NULL);
    return program->object ? 0 : refusal(last_errno(), "open");
}

int program_resize(struct program *program, struct map_name map, uint32_t entries)
{
    struct bpf_map *found = bpf_object__find_map_by_name(program->object, map.text);
    return found && bpf_map__set_max_entries(found, entries) == 0
               ? 0
               : fail(EINVAL, "cannot size the map %s", map.text);
}

int program_set(struct program *program, struct map_name variable, const void *value, size_t size)
{
    struct bpf_map *found = bpf_object__find_map_by_name(program->object, variable.text);
    return found && bpf_map__set_initial_value(found, value, size) == 0
               ? 0
               : fail(EINVAL, "cannot set %s", variable.text);
}

/* libbpf probes the kernel's features as it loads, and would take a lack of descriptors for a lack
 * of features. So we check first that there are enough. */
static size_t descriptors_to_load(const struct bpf_object *object)
{
    enum { FOR_TYPES_AND_TRIALS = 3 };
    size_t count = FOR_TYPES_AND_TRIALS;
    struct bpf_program *each;
    struct bpf_map *map;

    bpf_object__for_each_map(map, object) count++;
    bpf_object__for_each_program(each, object) count += bpf_program__autoload(each);
    return count;
}

int program_load(struct program *program)
{
    struct bpf_program *learner = program_find(program, names.learn_namespace);
    struct bpf_test_run_opts run = {.sz = sizeof(run)};

    TRY(require_own_procfs());
    TRY(require_descriptors(descriptors_to_load(program->object)));
    if (bpf_object__load(program->object) != 0)
        return last_errno() == ENOMEM ? fail(ENOMEM, "the kernel has no memory for the BPF maps")
                                      : refusal(last_errno(), "load");
    return !learner || bpf_prog_test_run_opts(bpf_program__fd(learner), &run) == 0
               ? 0
               : refusal(last_errno(), "run");
}

/* libbpf has one log, and the library's caller may use that too. */
int program_load_quietly(struct program *program, const char *start, const char *end,
                         int (*configure)(struct program *, void *), void *context)
{
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

    pthread_mutex_lock(&lock);
    const libbpf_print_fn_t callers_log = libbpf_set_print(NULL);
    int error = program_open(program, start, end);

    error = error || !configure ? error : configure(program, context);
    error = error ? error : program_load(program);
    if (error)
        program_close(program);
    libbpf_set_print(callers_log);
    pthread_mutex_unlock(&lock);
    return error;
}

/* The `task` member of union bpf_iter_link_info, which headers before Linux 6.1 lack. */
struct iterator_scope {
    uint32_t tid, pid, pidfd, padding;
};

int program_iterate(const struct program *program, struct program_name name, pid_t pid, pid_t tid)
{
    const int fd = bpf_program__fd(program_find(program, name));
    struct iterator_scope scope = {.tid = (uint32_t)tid, .pid = tid ? 0 : (uint32_t)pid};
    LIBBPF_OPTS(bpf_link_create_opts, options, .iter_info = (void *)&scope,
                .iter_info_len = sizeof(scope));
    AUTO_CLOSE int link = bpf_link_create(fd, 0, BPF_TRACE_ITER, &options);

    if (link < 0)
        link = bpf_link_create(fd, 0, BPF_TRACE_ITER, NULL);
    return link < 0 ? -1 : bpf_iter_create(link);
}

static int keep_link(struct program *program, struct bpf_link *link)
{
    if (vector_append(&program->links, &link, sizeof(void *)) == 0)
        return 0;
    bpf_link__destroy(link);
    return fail_memory();
}

/* In the order of the source. */
int program_attach(struct program *program)
{
    struct bpf_program *each;

    bpf_object__for_each_program(each, program->object)
    {
        if (bpf_program__type(each) == BPF_PROG_TYPE_RAW_TRACEPOINT || !bpf_program__autoload(each))
            continue;
        struct bpf_link *link = bpf_program__attach(each);
        if (!link)
            return refusal(last_errno(), "attach");
        TRY(keep_link(program, link));
    }
    return 0;
}

int program_attach_one(struct program *program, struct program_name name, int *link_fd)
{
    struct bpf_link *link = bpf_program__attach(program_find(program, name));

    if (!link)
        return fail_errno("cannot attach the BPF program");
    TRY(keep_link(program, link));
    if (link_fd)
        *link_fd = bpf_link__fd(link);
    return 0;
}

void program_detach(struct program *program)
{
    while (program->links.count > 0)
        bpf_link__destroy(((struct bpf_link **)program->links.items)[--program->links.count]);
}

uint64_t program_skips(const struct program *program)
{
    struct bpf_program *each;
    uint64_t skips = 0;

    bpf_object__for_each_program(each, program->object)
    {
        struct bpf_prog_info info = {0};

        if (bpf_obj_get_info_by_fd(bpf_program__fd(each), &info, &(uint32_t){sizeof(info)}) == 0)
            skips += info.recursion_misses;
    }
    return skips;
}

void program_close(struct program *program)
{
    program_detach(program);
    vector_deinit(&program->links);
    bpf_object__close(program->object);
    program->object = NULL;
}

int program_map(const struct program *program, struct map_name map)
{
    return bpf_object__find_map_fd_by_name(program->object, map.text);
}

struct bpf_program *program_find(const struct program *program, struct program_name name)
{
    return bpf_object__find_program_by_name(program->object, name.text);
}
