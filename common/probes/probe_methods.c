/* Catching a thread in whichever state it is, by the cheapest means that serves for that state. */
#include "probes/tasks/iterator.h"
#include "probes/threads.h"

/* A thread that has waited LOAD_AFTER_MS for a CPU may wait for longer than BPF takes to load. */
enum { WAIT_MS = 2, LOAD_AFTER_MS = 20, GIVE_UP_MS = 1000, TRIES_WITHOUT_PERF = 8 };

/* The first attempt may have to read the unwind tables of some code, which takes long enough for a
 * thread in a short sleep to wake. So there are two attempts. */
static int try_off_cpu(const struct probe_methods *methods, bool may_load, void *context)
{
    int error = methods->asleep(context);

    if (error == EAGAIN)
        error = methods->asleep(context);
    if (error == EAGAIN && (iterators_are_loaded() || (may_load && load_iterators() == 0)))
        error = methods->waiting_for_cpu(context);
    return error;
}

static int probe_without_perf(const struct probe_methods *methods, void *context)
{
    int error = EAGAIN;

    for (int tries = 0; tries < TRIES_WITHOUT_PERF && error == EAGAIN; tries++)
        error = try_off_cpu(methods, true, context);
    return error == EAGAIN ? ENOTSUP : error;
}

static int probe_with_perf(struct sampler *sampler, const struct probe_methods *methods,
                           void *context)
{
    const uint64_t began = monotonic_ns();

    for (uint64_t waited = 0; waited < GIVE_UP_MS * NS_PER_MS; waited = monotonic_ns() - began) {
        struct sample sample;
        int error = take_sample(sampler, WAIT_MS, &sample);

        if (error == ETIMEDOUT)
            error = try_off_cpu(methods, waited > LOAD_AFTER_MS * NS_PER_MS, context);
        else if (!error)
            error = methods->sampled(sampler, &sample, context);
        if (error != EAGAIN)
            return error;
    }
    return fail(ETIMEDOUT, "it got no CPU in the second that we waited");
}

int probe_in_any_state(pid_t pid, pid_t tid, const struct probe_methods *methods, void *context)
{
    __attribute__((cleanup(sampler_close))) struct sampler sampler = {0};
    int error = try_off_cpu(methods, false, context);

    if (error != EAGAIN)
        return error;
    error = sampler_open(&sampler, pid, tid);
    if (!error && methods->prepare)
        methods->prepare(&sampler, context);
    if (!error)
        error = probe_with_perf(&sampler, methods, context);
    return error == ENOTSUP ? probe_without_perf(methods, context) : error;
}
