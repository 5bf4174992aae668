/* What has to be done for running threads at certain times, between the reports of others. */
#include "control/internal.h"

static struct {
    /* Serves one thread, and returns when that next needs it. */
    uint64_t (*const serve)(struct thread *, uint64_t now);
    const unsigned share; /* unless 0, it takes no more than one part in so many of the time */
    uint64_t due;
} chores[] = {
    [CHORE_EXPIRY] = {end_expired_call, 0, FOREVER},
    [CHORE_SPARED] = {look_after_spared, 20, FOREVER},
    [CHORE_SURVEY] = {survey_sleeper, 50, FOREVER},
};

void schedule_chore(enum chore chore, uint64_t when)
{
    chores[chore].due = MIN(chores[chore].due, when);
}

uint64_t next_urgent_chore(void)
{
    return MIN(chores[CHORE_EXPIRY].due, chores[CHORE_SPARED].due);
}

uint64_t do_chores(uint64_t now)
{
    FOR_EACH(chore, chores) {
        if (now < chore->due)
            continue;
        const uint64_t began = monotonic_ns();
        uint64_t due = FOREVER;

        for (struct thread *thread = next_thread(NULL); thread; thread = next_thread(thread)) {
            const uint64_t wanted = chore->serve(thread, now);

            due = MIN(due, wanted);
        }
        const uint64_t earliest = began + chore->share * (monotonic_ns() - began);
        chore->due = MAX(due, earliest);
    }
    return MIN(next_urgent_chore(), chores[CHORE_SURVEY].due);
}
