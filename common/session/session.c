#include "session/session.h"

#include "control/control.h"
#include "control/guard.h"
#include "control/spare.h"

#define FLUSH_DELAY_NS (50 * NS_PER_MS)

struct session current_session;

void session_begin(const struct session_settings *settings)
{
    current_session = (struct session){.settings = settings,
                                       .epoch_offset = clock_ns(CLOCK_REALTIME) - monotonic_ns(),
                                       .wait_status = -1,
                                       .shortages = shortage_count()};
}

int session_fail(int error)
{
    if (!error || current_session.error)
        return error;
    current_session.error = error;
    strlcpy(current_session.message, proc_error(), sizeof(current_session.message));
    return error;
}

int session_result(void)
{
    TRY(shortage_since(current_session.shortages, 0));
    return current_session.error ? fail(current_session.error, "%s", current_session.message) : 0;
}

bool session_check_shortage(void)
{
    const bool is_short = renew_reserve() != 0 || shortage_count() != current_session.shortages;

    current_session.enough |= is_short;
    return is_short;
}

/* ---- One run ---- */

uint64_t session_deadline(void)
{
    const uint64_t duration = current_session.settings->duration;

    return duration ? current_session.began + known_difference(duration, current_session.elapsed)
                    : FOREVER;
}

static uint64_t flush_due(void)
{
    return current_session.flushed_at + (current_session.unflushed ? FLUSH_DELAY_NS : NS_PER_SEC);
}

void session_loop(const struct event_source *source)
{
    int error = 0;

    while (!error) {
        const uint64_t now = monotonic_ns();
        const uint64_t timer_due = source->run_timers(now);
        const uint64_t deadline = session_deadline();

        if (now >= flush_due()) {
            current_session.enough |= !current_session.settings->flush();
            current_session.unflushed = false;
            current_session.flushed_at = now;
        }
        session_check_shortage();
        const bool is_over = current_session.enough || now >= deadline;
        if (is_over && !source->serves_to_the_end)
            break;
        const uint64_t due = MIN(timer_due, flush_due());
        error = source->take_events(timeout_until(is_over ? due : MIN(due, deadline), now));
    }
    current_session.cancelled = error == ECANCELED;
    if (error != ECANCELED && error != ECHILD)
        session_fail(error);
}

int session_take_ptrace_event(int timeout, int (*handle)(const struct proc_event *))
{
    const struct proc_event *event;
    const int error = proc_next_event(timeout, &event);

    if (error == ETIMEDOUT || error == EINTR)
        return 0;
    return error ? error : handle(event);
}

/* ---- Runs and suspensions ---- */

/* A command is not released for a suspension: it stops with the job. */
bool session_may_resume(void)
{
    return current_session.cancelled && !current_session.enough && !current_session.command;
}

bool session_resumes(void)
{
    return session_result() == 0 && session_may_resume() && current_session.settings->resumes();
}

static int call_run(void *run)
{
    (*(void (**)(void))run)();
    return 0;
}

/*
 * When a thread that traces exits, Linux releases its tracees without waking them, so each run gets
 * a thread of its own. But a command must stay with the thread that started it, whose exit would
 * send the command the signal of its PR_SET_PDEATHSIG.
 */
void session_run_as_tracer(void (*run)(void))
{
    if (current_session.command)
        run();
    else
        session_fail(run_as_tracer(call_run, &run, &(int){0}));
}
