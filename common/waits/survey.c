/* The threads of one process, and what each of them waits for. */
#include "kernel/features.h"
#include "kernel/last_run.h"
#include "process/handle.h"
#include "sources/live/live.h"
#include "waits/look.h"
#include "waits/waiter.h"

#define NAP_NS (3 * NS_PER_MS)
enum { LONGEST_TITLE = 512 };

struct process_survey {
    struct survey *survey;
    struct proc *proc;
    struct seen_process *process;
    const struct proc_psinfo *info;
    struct vector on_memory; /* of struct seen_thread *: those whose stacks have to tell */
};

int open_beside(struct proc *subject, pid_t pid, struct proc **own, struct proc **out)
{
    *out = subject;
    if (pid == proc_pid(subject) && !selects_threads(subject))
        return 0;
    TRY(proc_open_pid(pid, subject->flags & PROC_OPEN_NO_MEMORY, own));
    *out = *own;
    return 0;
}

static int add_thread(struct look *look, struct seen_process *process, pid_t tid,
                      struct seen_thread **out)
{
    struct seen_thread *thread = *out = arena_alloc(&look->arena, sizeof(*thread));

    if (!thread)
        return fail_memory();
    *thread = (struct seen_thread){.key = (uint64_t)tid,
                                   .tid = tid,
                                   .party = {.process = process, .thread = thread},
                                   .waited = PROC_UNKNOWN,
                                   .wait.detail = build_root(&look->arena, PROC_VALUE_RECORD)};
    TRY(add_pointer(&process->threads, thread));
    cache_add(&look->threads_by_id, thread);
    return thread_in(look, tid) ? 0 : fail_memory();
}

/* A zombie that a chain comes to is its end: its parent has nothing to do with that chain. */
static int note_zombie(const struct process_survey *survey, struct wait *wait)
{
    const pid_t pid = survey->process->pid;

    wait->kind = "zombie";
    wait->nature = NATURE_BLOCKED;
    wait->phrase = "as a zombie for its exit status to be collected";
    wait->link = "by its parent";
    wait->advice = arena_printf(&survey->survey->look->arena, "preap %d", pid);
    if (pid != proc_pid(survey->survey->subject) || survey->info->ppid <= 0)
        return 0;
    return add_wait_holder(wait, (struct wait_holder){.pid = survey->info->ppid});
}

static void note_unexplained(const struct process_survey *survey, const struct waiter *waiter,
                             bool is_hidden, struct wait *wait)
{
    struct seen_process *process = survey->process;

    if (survey->info->system || is_kernel_worker(waiter->tid)) {
        wait->kind = "kernel_thread";
        wait->nature = NATURE_FOR_WORK;
        wait->phrase = "for work, as a thread of the kernel's";
        return;
    }
    wait->kind = "unknown";
    if (!is_hidden) {
        wait->phrase = arena_printf(waiter->arena, "in %s",
                                    waiter->call    ? waiter->call
                                    : waiter->wchan ? waiter->wchan
                                                    : "the kernel");
        return;
    }
    wait->phrase = "in a call that cannot be seen";
    process->doubt = procfs_shows_calls() ? "to see its calls takes the right to attach to it"
                                          : "this kernel does not show a thread's call";
    if (geteuid() != 0 && procfs_shows_calls())
        process->advice =
            arena_printf(waiter->arena, "sudo pwhy %d", proc_pid(survey->survey->subject));
}

static int find_wait(struct process_survey *survey, struct seen_thread *thread,
                     const struct proc_lwpsinfo *info, const struct proc_lwpstatus *status)
{
    const struct waiter waiter =
        waiter_of(survey->proc, &survey->survey->look->arena, info, status->call);
    struct wait *wait = &thread->wait;

    thread->call = waiter.call;
    if (thread->state == 'Z')
        return survey->info->zombie ? note_zombie(survey, wait) : 0;
    TRY(ask_finders(&waiter, wait));
    recognize_title(waiter.arena, survey->info, wait);
    if (may_wait_on_memory(thread))
        return add_pointer(&survey->on_memory, thread);
    if (!wait->kind && thread->state != 'R')
        note_unexplained(survey, &waiter, status->call_hidden, wait);
    return 0;
}

static bool is_unsettled(const struct seen_thread *thread)
{
    return !thread->wait.kind && thread->state != 'Z';
}

static int take_thread(const struct proc_lwpsinfo *seen, const struct proc_lwpstatus *status,
                       void *context)
{
    struct process_survey *survey = context;
    struct look *look = survey->survey->look;
    struct seen_thread *thread = thread_in(look, seen->tid);
    struct proc_lwpsinfo info = *seen;

    if (thread && !is_unsettled(thread))
        return 0;
    if (!thread)
        TRY(add_thread(look, survey->process, info.tid, &thread));
    /* It has woken between the reading of its state and that of its call. */
    if (strchr("SD", info.state) && status->pc == PROC_UNKNOWN && !status->call_hidden &&
        !survey->info->system)
        info.state = 'R';
    thread->name = arena_strdup(&look->arena, info.name);
    thread->state = (char)(info.state == 'X' ? 'Z' : info.state);
    thread->state_name = lwp_state_name(thread->state);
    thread->waited = info.state == 'R' ? PROC_UNKNOWN : time_since_run(info.tid);
    thread->cpu_time = info.cpu_time;
    thread->age = known_difference(clock_ns(CLOCK_REALTIME), info.start);
    measure_thread(thread, survey->survey->earlier);
    return find_wait(survey, thread, &info, status);
}

static int take_threads_once(struct process_survey *survey)
{
    int error = proc_walk_lwps(survey->proc, take_thread, survey);

    if (!error && survey->on_memory.count > 0)
        error = find_memory_waits(survey->proc, survey->survey->look, &survey->on_memory);
    vector_deinit(&survey->on_memory);
    survey->on_memory = (struct vector){0};
    return error;
}

/* An idle server wakes now and then, and on a full machine is then runnable for a while. So a
 * process that has proved not to be busy is given time to go back to sleep. */
static bool may_yet_settle(const struct process_survey *survey)
{
    const struct seen_process *process = survey->process;

    if (!process->watched || process->is_busy || monotonic_ns() >= survey->survey->deadline)
        return false;
    FOR_EACH_POINTER(const struct seen_thread, thread, &process->threads)
        if (is_unsettled(thread) && live_task_state(thread->tid))
            return true;
    return false;
}

static int take_threads(struct survey *whole, struct seen_process *process)
{
    AUTO_PROC struct proc *own = NULL;
    struct process_survey survey = {.survey = whole, .process = process};
    struct arena *arena = &whole->look->arena;

    TRY(open_beside(whole->subject, process->pid, &own, &survey.proc));
    TRY(proc_psinfo(survey.proc, &survey.info));
    /* The record lasts only until the same query is made again, as a finder may. */
    struct proc_psinfo info = *survey.info;
    const char *const title[] = {
        info.argv && info.argv[0]
            ? arena_strndup(arena, info.argv[0], strnlen(info.argv[0], LONGEST_TITLE))
            : NULL,
        NULL};

    info.argv = title;
    survey.info = &info;
    process->comm = info.comm ? arena_strdup(arena, info.comm) : NULL;
    process->cpu_time = info.cpu_time;
    measure_process(process, whole->earlier);
    TRY(take_threads_once(&survey));
    while (may_yet_settle(&survey)) {
        sleep_until_time(monotonic_ns() + NAP_NS);
        TRY(take_threads_once(&survey));
    }
    if (process->threads.count == 0)
        return fail_no_thread(survey.proc);
    return find_task_locks(survey.proc, whole->look, process);
}

/* A process that cannot be read, or that is we, ends the chain with one thread that says so. */
static int add_stand_in(struct look *look, struct seen_process *process, const char *phrase)
{
    struct seen_thread *thread;

    if (!process->comm)
        process->comm = read_comm(&look->arena, process->pid);
    if (process->threads.count > 0)
        return 0;
    TRY(add_thread(look, process, process->pid, &thread));
    thread->name = process->comm;
    thread->state = phrase ? '?' : 'R';
    thread->state_name = lwp_state_name(thread->state);
    thread->wait.kind = phrase ? "unknown" : NULL;
    thread->wait.phrase = phrase;
    return 0;
}

int survey_process(struct survey *survey, pid_t pid, struct seen_process **out)
{
    struct look *look = survey->look;
    struct seen_process *process = *out = arena_alloc(&look->arena, sizeof(*process));

    if (!process)
        return fail_memory();
    *process = (struct seen_process){.key = (uint64_t)pid, .pid = pid, .party.process = process};
    TRY(add_pointer(&look->processes, process));
    cache_add(&look->processes_by_id, process);
    if (!process_in(look, pid))
        return fail_memory();
    if (pid == getpid())
        return add_stand_in(look, process, NULL);
    const unsigned mark = shortage_count();
    const int error = take_threads(survey, process);

    if (!error || pid == proc_pid(survey->subject) || shortage_count() != mark)
        return error;
    process->doubt = arena_strdup(&look->arena, proc_error());
    return add_stand_in(look, process, "for something that cannot be seen");
}
