/* Takes the place of microstates.c in a build without clang or libbpf. */
#include "probes/absent.h"
#include "microstates/microstates.h"

static int refuse(void)
{
    return fail(ENOTSUP, NO_BPF_ENGINES);
}

int microstates_open(const pid_t *pids, size_t count, struct microstate_options options,
                     struct microstates **out)
{
    (void)pids, (void)count, (void)options;
    *out = NULL;
    return refuse();
}

int microstates_begin(struct microstates *states)
{
    (void)states;
    return refuse();
}

int microstates_read_live(struct microstates *states, struct vector *accounts)
{
    (void)states, (void)accounts;
    return refuse();
}

int microstates_read_ended(struct microstates *states, struct vector *accounts)
{
    return microstates_read_live(states, accounts);
}

void microstates_await_exits(const struct microstates *states)
{
    (void)states;
}

const char *microstates_shortfall(const struct microstates *states)
{
    (void)states;
    return NULL;
}

void microstates_close(struct microstates *states)
{
    (void)states;
}
