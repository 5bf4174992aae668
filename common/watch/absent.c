/* Takes the place of the perf engine in a build without clang or libbpf. */
#include "watch/perf.h"

void perf_begin(const struct perf_settings *settings)
{
    (void)settings;
}

void perf_end(void)
{
}

int perf_watch(struct proc *proc, const struct proc_watch *areas, size_t count, void *owner,
               struct perf_target **out)
{
    (void)proc, (void)areas, (void)count, (void)owner;
    *out = NULL;
    return fail(ENOTSUP, "this build has no BPF engines: build again with clang and libbpf");
}

void perf_read(int timeout, int cancel)
{
    (void)timeout, (void)cancel;
}

void perf_drain(void)
{
}

void perf_forget(struct perf_target *target)
{
    (void)target;
}
