/* proc_walk_stacks(): for each thread, the least harmful way that gives a whole stack. */
#include <stdio.h>

#include "control/control.h"
#include "control/spare.h"
#include "kernel/features.h"
#include "sources/live/live.h"
#include "stacks/look.h"
#include "symbols/module.h"

enum { ALL_OPTIONS = (PROC_STACKS_MUTEXES << 1) - 1, PATIENT_TRIES = 50 };

struct survey {
    struct look model;
    stack_visitor *visit;
    void *context;
    struct thread_table table;
    struct vector looks; /* with PROC_STACKS_FREEZE */
};

static bool begin_look(struct look *look, const struct survey *survey, pid_t tid)
{
    struct task_stat stat;
    char path[32];

    *look = survey->model;
    look->tid = look->copy.tid = tid;
    snprintf(path, sizeof(path), "%d/stat", tid);
    if (read_task_stat(look->tasks, path, &stat) != 0)
        return false;
    strlcpy(look->name, stat.comm, sizeof(look->name));
    look->state = (char)(task_is_dead(&stat) ? 'Z' : stat.state);
    look->kernel_worker = task_is_kernel_worker(&stat);
    return true;
}

void end_look(struct look *look)
{
    arena_deinit(&look->arena);
    copy_deinit(&look->copy);
    vector_deinit(&look->walk.steps);
}

/* For a thread that is not to be stopped, or cannot be: as much as can be had without. */
static int do_without_stop(struct look *look, const char *reason)
{
    char why[sizeof(look->walk.truncated)];

    if (!procfs_shows_calls()) {
        cut_walk(&look->walk, "only a stop gives its registers, and %s", reason);
        return 0;
    }
    strlcpy(why, reason, sizeof(why));
    int error = walk_unstopped(look, GUESS_BY_SEARCH);
    for (int tries = 0; tries < PATIENT_TRIES && (error == ENOTSUP || error == EAGAIN); tries++)
        error = walk_sleeper(look, (struct means){true, GUESS_BY_SEARCH});
    if (error == EAGAIN || error == ETIMEDOUT)
        cut_walk(&look->walk, "it is running, and %s", why);
    else if (!error && look->walk.lacks_register)
        cut_walk(&look->walk, "the next frame needs a register, and %s", why);
    return error == EAGAIN || error == ETIMEDOUT ? 0 : error;
}

/* A walk that ends early after a guess may have been misled by it. */
static bool stop_would_tell_more(const struct walk *walk)
{
    return walk->lacks_register || (walk->guessed_fp && walk->truncated[0] && !walk_is_full(walk));
}

static bool is_held(const struct look *look)
{
    return look->proc->control && control_find_thread(look->tid).held;
}

/* EAGAIN if only a stop will do. */
static int try_without_stop(struct look *look)
{
    const int error = look->proc->flags & PROC_OPEN_FORCE
                          ? walk_sleeper(look, (struct means){false, GUESS_NOTHING})
                          : walk_unstopped(look, GUESS_BY_PROLOGUE);

    /* To stop, it would need a CPU too. */
    if (error == ETIMEDOUT)
        return cut_walk(&look->walk, "%s", proc_error());
    return error == ENOTSUP || (!error && stop_would_tell_more(&look->walk)) ? EAGAIN : error;
}

static int walk_thread(struct look *look)
{
    if (look->options & PROC_STACKS_NO_STOP)
        return do_without_stop(look, "it was not to be stopped");
    int error = is_held(look) ? EAGAIN : try_without_stop(look);
    if (error != EAGAIN)
        return error;
    error = walk_stopped(look);
    return error == EBUSY ? do_without_stop(look, proc_error()) : error;
}

static const char *why_not_frozen(const struct look *look)
{
    return sleeps_unseen(look->proc, look->tid) ? UNSEEN_CALL_REASON : "it did not stop";
}

static int finish_look(struct look *look, const struct survey *survey)
{
    const bool has_user_stack = look->state != 'Z' && !look->kernel_worker && look->walk.space;
    int error = 0;

    look->walk.copy = &look->copy;
    if (has_user_stack && !look->captured)
        error = look->options & PROC_STACKS_FREEZE ? do_without_stop(look, why_not_frozen(look))
                                                   : walk_thread(look);
    if (!error)
        error = report_look(look, survey->visit, survey->context);
    else if (has_vanished(error))
        error = 0;
    end_look(look);
    return error;
}

static int take_thread(int tid, const char *name, void *context)
{
    struct survey *survey = context;
    struct look look;

    if ((name && !proc_selects(survey->model.proc, tid)) || !begin_look(&look, survey, tid))
        return 0;
    int error = note_kernel_stack(&look);
    if (!error && !(look.options & PROC_STACKS_FREEZE))
        return finish_look(&look, survey);
    if (error || (error = VECTOR_ADD(&survey->looks, look)))
        end_look(&look);
    return error;
}

static int finish_frozen(struct survey *survey, int error)
{
    struct look *looks = survey->looks.items;

    for (size_t i = 0; i < survey->looks.count; i++)
        looks[i].walk.copy = &looks[i].copy;
    if (!error && survey->looks.count > 0)
        error = walk_frozen(survey->model.proc, looks, survey->looks.count);
    for (size_t i = 0; i < survey->looks.count; i++)
        if (error)
            end_look(&looks[i]);
        else
            error = finish_look(&looks[i], survey);
    vector_deinit(&survey->looks);
    return error;
}

/* A kernel thread has only its kernel stack. */
static int prepare(struct look *model)
{
    struct proc *proc = model->proc;

    if (live_of(proc)->system) {
        model->options = PROC_STACKS_KERNEL;
        return 0;
    }
    TRY(live_require_user(proc, "stack"));
    TRY(space_of(proc, &model->walk.space));
    model->copy.space = model->walk.space;
    TRY(require_own_procfs());
    return live_cpu(proc, &model->start.registers.cpu);
}

static int walk_stacks(struct proc *proc, pid_t tid, unsigned options, size_t depth,
                       stack_visitor *visit, void *context)
{
    const bool freeze = options & PROC_STACKS_FREEZE;

    if ((options & ~(unsigned)ALL_OPTIONS) || depth == 0 ||
        (freeze && ((options & PROC_STACKS_NO_STOP) || proc->control)))
        return fail(EINVAL, "unknown options, options that exclude each other, or a depth of 0");
    if (proc->source != &live_source) {
        struct look model = {.proc = proc, .options = options, .walk.depth = depth};
        const int error = walk_saved_stacks(&model, tid, visit, context);

        modules_rest();
        return error;
    }
    AUTO_CLOSE const int tasks =
        openat(live_of(proc)->dir, "task", O_PATH | O_DIRECTORY | O_CLOEXEC);
    struct survey survey = {
        .model = {.proc = proc, .tasks = tasks, .options = options, .walk.depth = depth},
        .visit = visit,
        .context = context,
        .table = {proc->pid, .whole = tid == 0 && proc->selection.count == 0}};

    if (tasks < 0)
        return live_failure(proc, last_errno(), "task");
    survey.model.table = &survey.table;
    TRY(prepare(&survey.model));
    const int error = finish_frozen(&survey, tid ? take_thread(tid, NULL, &survey)
                                                 : live_walk_tids(proc, take_thread, &survey));
    thread_table_deinit(&survey.table);
    modules_rest();
    return error;
}

int proc_walk_stacks(struct proc *proc, pid_t tid, unsigned options, size_t depth,
                     stack_visitor *visit, void *context)
{
    return UNLESS_SHORT(walk_stacks(proc, tid, options, depth, visit, context));
}
