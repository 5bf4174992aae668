/* Takes the place of iterator.c in a build without clang or libbpf. */
#include "probes/tasks/iterator.h"

int load_iterators(void)
{
    return fail(ENOTSUP, "this build has no BPF programs: build again with clang and libbpf");
}

bool iterators_are_loaded(void)
{
    return false;
}

int iterate_threads(pid_t pid, pid_t tid, struct vector *records)
{
    (void)pid, (void)tid, (void)records;
    return load_iterators();
}

int iterate_handlers(pid_t pid, struct handlers_record *out)
{
    (void)pid, (void)out;
    return load_iterators();
}
