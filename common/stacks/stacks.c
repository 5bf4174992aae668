/* proc_walk_stacks(): for each thread, the least harmful way that gives a whole stack. */
#include <stdio.h>

#include "control/control.h"
#include "control/spare.h"
#include "kernel/features.h"
#include "sources/live/live.h"
#include "stacks/among.h"
#include "stacks/capture.h"
#include "symbols/module.h"

enum { MOST_SLEEPER_TRIES = 50 };
/* For more threads than this, one pass of the iterator over all costs less than one for each. */
enum { MOST_SINGLE_PROBES = 16 };

struct stacks_request {
    struct thread_capture prototype;
    stack_visitor *visit;
    void *context;
    struct thread_table table;
    struct vector captures; /* with PROC_STACKS_FREEZE */
};

static bool begin_capture(struct thread_capture *capture, const struct stacks_request *request,
                          pid_t tid)
{
    struct task_stat stat;
    char path[32];

    *capture = request->prototype;
    capture->tid = capture->copy.tid = tid;
    snprintf(path, sizeof(path), "%d/stat", tid);
    if (read_task_stat(capture->tasks, path, &stat) != 0)
        return false;
    strlcpy(capture->name, stat.comm, sizeof(capture->name));
    capture->state = (char)(task_is_dead(&stat) ? 'Z' : stat.state);
    capture->kernel_worker = task_is_kernel_worker(&stat);
    begin_managed(capture);
    return true;
}

void capture_deinit(struct thread_capture *capture)
{
    arena_deinit(&capture->arena);
    arena_deinit(&capture->arguments.arena);
    managed_thread_deinit(&capture->managed);
    copy_deinit(&capture->copy);
    vector_deinit(&capture->walk.steps);
    vector_deinit(&capture->walk.cursors);
}

/* For a thread that is not to be stopped, or cannot be: as much as can be had without. */
static int do_without_stop(struct thread_capture *capture, const char *reason)
{
    char why[sizeof(capture->walk.truncated)];

    if (!procfs_shows_calls()) {
        cut_walk(&capture->walk, "only a stop gives its registers, and %s", reason);
        return 0;
    }
    strlcpy(why, reason, sizeof(why));
    int error = walk_unstopped(capture, GUESS_BY_SEARCH);
    for (int tries = 0; tries < MOST_SLEEPER_TRIES && (error == ENOTSUP || error == EAGAIN);
         tries++)
        error = walk_sleeper(capture, (struct register_sources){true, GUESS_BY_SEARCH});
    if (error == EAGAIN || error == ETIMEDOUT)
        cut_walk(&capture->walk, "it is running, and %s", why);
    else if (!error && capture->walk.lacks_register)
        cut_walk(&capture->walk, "the next frame needs a register, and %s", why);
    return error == EAGAIN || error == ETIMEDOUT ? 0 : error;
}

/* A walk that ends early after a guess may have been misled by it. */
static bool stop_would_tell_more(const struct thread_capture *capture)
{
    const struct stack_walk *walk = &capture->walk;

    return capture_lacks_register(capture) ||
           (walk->guessed_fp && walk->truncated[0] && !walk_is_full(walk));
}

static bool is_held(const struct thread_capture *capture)
{
    return capture->proc->control && control_find_thread(capture->tid).held;
}

/* EAGAIN if only a stop will do. */
static int try_without_stop(struct thread_capture *capture)
{
    const int error = capture->proc->flags & PROC_OPEN_FORCE
                          ? walk_sleeper(capture, (struct register_sources){false, GUESS_NOTHING})
                          : walk_unstopped(capture, GUESS_BY_PROLOGUE);

    /* It gets no CPU, and would need one in order to stop, so a stop is not tried. */
    if (error == ETIMEDOUT)
        return cut_walk(&capture->walk, "%s", proc_error());
    return error == ENOTSUP || (!error && stop_would_tell_more(capture)) ? EAGAIN : error;
}

static int walk_thread(struct thread_capture *capture)
{
    if (capture->options & PROC_STACKS_NO_STOP)
        return do_without_stop(capture, "it was not to be stopped");
    int error = is_held(capture) ? EAGAIN : try_without_stop(capture);
    if (error != EAGAIN)
        return error;
    error = walk_stopped(capture);
    return error == EBUSY ? do_without_stop(capture, proc_error()) : error;
}

static const char *why_not_frozen(const struct thread_capture *capture)
{
    return sleeps_unseen(capture->proc, capture->tid) ? UNSEEN_CALL_REASON : "it did not stop";
}

static int finish_capture(struct thread_capture *capture, const struct stacks_request *request)
{
    const bool has_user_stack =
        capture->state != 'Z' && !capture->kernel_worker && capture->walk.space;
    int error = 0;

    capture->walk.copy = &capture->copy;
    if (has_user_stack && !capture->captured)
        error = capture->options & PROC_STACKS_FREEZE
                    ? do_without_stop(capture, why_not_frozen(capture))
                    : walk_thread(capture);
    if (!error)
        error = report_capture(capture, request->visit, request->context);
    else if (has_vanished(error))
        error = 0;
    capture_deinit(capture);
    return error;
}

static int take_thread(int tid, const char *name, void *context)
{
    struct stacks_request *request = context;
    struct thread_capture capture;

    if ((name && !proc_selects(request->prototype.proc, tid)) ||
        !begin_capture(&capture, request, tid))
        return 0;
    int error = note_kernel_stack(&capture);
    if (!error && !(capture.options & PROC_STACKS_FREEZE))
        return finish_capture(&capture, request);
    if (error || (error = VECTOR_ADD(&request->captures, capture)))
        capture_deinit(&capture);
    return error;
}

static int finish_frozen(struct stacks_request *request, int error)
{
    struct thread_capture *captures = request->captures.items;

    for (size_t i = 0; i < request->captures.count; i++)
        captures[i].walk.copy = &captures[i].copy;
    if (!error && request->captures.count > 0)
        error = walk_frozen(request->prototype.proc, captures, request->captures.count);
    for (size_t i = 0; i < request->captures.count; i++)
        if (error)
            capture_deinit(&captures[i]);
        else
            error = finish_capture(&captures[i], request);
    vector_deinit(&request->captures);
    return error;
}

/* A kernel thread has only its kernel stack. */
static int prepare(struct thread_capture *prototype)
{
    struct proc *proc = prototype->proc;

    if (live_of(proc)->system) {
        prototype->options = PROC_STACKS_KERNEL;
        return 0;
    }
    TRY(live_require_user(proc, "stack"));
    TRY(space_of(proc, &prototype->walk.space));
    prototype->copy.space = prototype->walk.space;
    TRY(require_own_procfs());
    TRY(use_runtimes(prototype));
    return live_cpu(proc, &prototype->start.registers.cpu);
}

static int take_threads(struct stacks_request *request, const pid_t *tids, size_t count)
{
    for (size_t i = 0; i < count; i++)
        TRY(take_thread(tids[i], NULL, request));
    return count > 0 ? 0 : live_walk_tids(request->prototype.proc, take_thread, request);
}

/* A `count` of 0 stands for the threads that the operand selects. */
static int walk_stacks(struct proc *proc, const pid_t *tids, size_t count, unsigned options,
                       size_t depth, stack_visitor *visit, capture_visitor *look, void *context)
{
    const bool freeze = options & PROC_STACKS_FREEZE;

    if ((options & ~(unsigned)ALL_STACK_OPTIONS) || depth == 0 ||
        (freeze && ((options & PROC_STACKS_NO_STOP) || proc->control)))
        return fail(EINVAL, "unknown options, options that exclude each other, or a depth of 0");
    options |= options & PROC_STACKS_LOCKS ? PROC_STACKS_MUTEXES : 0;
    __attribute__((cleanup(argument_reader_deinit))) struct argument_reader reader = {.pagemap =
                                                                                          -1};
    const bool with_arguments = options & PROC_STACKS_ARGS;
    struct thread_capture prototype = {
        .proc = proc,
        .options = options | (with_arguments ? PROC_STACKS_SOURCE : 0),
        .look = look,
        .reader = with_arguments ? &reader : NULL,
        .walk = {.depth = depth, .keeps_cursors = with_arguments || look}};

    if (proc->source != &live_source) {
        const int error = walk_saved_stacks(&prototype, count > 0 ? tids[0] : 0, visit, context);

        modules_end_helper();
        return error;
    }
    AUTO_CLOSE const int tasks =
        openat(live_of(proc)->dir, "task", O_PATH | O_DIRECTORY | O_CLOEXEC);
    struct stacks_request request = {
        .prototype = prototype,
        .visit = visit,
        .context = context,
        .table = {proc->pid,
                  .whole = count > 0 ? count > MOST_SINGLE_PROBES : proc->selection.count == 0}};

    if (tasks < 0)
        return live_failure(proc, last_errno(), "task");
    request.prototype.tasks = tasks;
    request.prototype.table = &request.table;
    TRY(prepare(&request.prototype));
    const int error = finish_frozen(&request, take_threads(&request, tids, count));
    thread_table_deinit(&request.table);
    modules_end_helper();
    return error;
}

int proc_walk_stacks(struct proc *proc, pid_t tid, unsigned options, size_t depth,
                     stack_visitor *visit, void *context)
{
    return UNLESS_SHORT(walk_stacks(proc, &tid, tid != 0, options, depth, visit, NULL, context));
}

int walk_stacks_among(struct proc *proc, const struct vector *tids, unsigned options, size_t depth,
                      stack_visitor *visit, void *context)
{
    TRY(require_live(proc, "can have a list of its threads walked"));
    if (tids->count == 0)
        return 0;
    return UNLESS_SHORT(
        walk_stacks(proc, tids->items, tids->count, options, depth, visit, NULL, context));
}

int visit_capture(struct proc *proc, pid_t tid, unsigned options, size_t depth,
                  capture_visitor *look, void *context)
{
    return walk_stacks(proc, &tid, tid != 0, options, depth, NULL, look, context);
}
