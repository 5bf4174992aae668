/* The registers of a thread that need not be under control, had with as little harm as will do. */
#include "control/register_survey.h"

#include <stdio.h>

#include "control/internal.h"
#include "kernel/features.h"

struct register_fetch {
    struct proc *proc;
    pid_t tid;
    struct register_survey *survey;
    bool wants_vectors, has_vectors;
    struct thread_view view;
    struct regset floats, extended;
};

static int read_vectors(pid_t tid, unsigned note, struct regset *out)
{
    out->size = sizeof(out->bytes);
    const int error = get_regset(tid, note, out->bytes, &out->size);

    if (error)
        out->size = 0;
    return error;
}

static int copy_stopped(pid_t tid, void *context)
{
    struct register_fetch *fetch = context;

    fetch->view = (struct thread_view){.known = UINT64_MAX, .call = -1};
    TRY(get_registers(tid, &fetch->view.registers));
    if (!fetch->wants_vectors || procfs_has_placeholders())
        return 0;
    const struct regset_place *places = fetch->view.registers.cpu->regsets;

    TRY(read_vectors(tid, places[PROC_REGSET_FLOAT].note, &fetch->floats));
    fetch->has_vectors = true;
    const int error = read_vectors(tid, places[PROC_REGSET_EXTENDED].note, &fetch->extended);
    return error == EINVAL || error == ENODEV ? 0 : error;
}

static int probe(struct register_fetch *fetch)
{
    const struct progress now = read_progress(fetch->proc->pid, fetch->tid);
    return probe_thread(&fetch->survey->table, fetch->tid, &now, &fetch->view);
}

/* Reading the syscall file takes the right to attach. A refusal gets no message here, since the
 * attempt to stop the thread that follows will explain it. */
static int take_sleeper(void *context)
{
    struct register_fetch *fetch = context;
    const struct proc_path path = proc_path(fetch->proc->pid, "task/%d/syscall", fetch->tid);
    const struct cpu *cpu;
    struct task_call call;

    TRY(read_task_call(AT_FDCWD, path.text, &call));
    if (call.pc == 0 && call.sp == 0)
        return ENOENT;
    const int error = probe(fetch);
    if (error != ENOTSUP)
        return error;
    TRY(live_cpu(fetch->proc, &cpu));
    fetch->view = view_of_call(cpu, &call);
    return 0;
}

static int take_preempted(void *fetch)
{
    return probe(fetch) == 0 ? 0 : EAGAIN;
}

static int take_sampled(struct sampler *sampler, const struct sample *sample, void *context)
{
    struct register_fetch *fetch = context;

    fetch->view = sample->view;
    complete_sample(sampler->pid, sampler->tid, sample->in_kernel, &fetch->view);
    return 0;
}

static int read_unstopped(struct register_fetch *fetch)
{
    static const struct probe_methods methods = {take_sleeper, take_preempted, take_sampled, NULL};

    TRY(require_own_procfs());
    TRY(probe_in_any_state(fetch->proc->pid, fetch->tid, &methods, fetch));
    wind_back_as_for_tracer(&fetch->view);
    return 0;
}

static int require_user_code(const struct register_fetch *fetch)
{
    const struct proc_path path = proc_path(fetch->proc->pid, "task/%d/stat", fetch->tid);
    struct task_stat stat;

    return read_task_stat(AT_FDCWD, path.text, &stat) == 0 && task_is_kernel_worker(&stat)
               ? fail(ENOTSUP, "it is a kernel worker, which runs no user code")
               : 0;
}

static void note_missing(const struct register_fetch *fetch, const char *why)
{
    const bool has_general = has_every_register(&fetch->view);

    if (has_general && !fetch->wants_vectors)
        return;
    snprintf(fetch->survey->missing, sizeof(fetch->survey->missing),
             "the %s registers are not known: %s",
             has_general ? "floating-point and vector" : "other", why);
}

static int read_registers(struct register_fetch *fetch)
{
    struct proc *proc = fetch->proc;
    const struct thread *thread = proc->control ? thread_find(fetch->tid) : NULL;
    const bool stops_first = fetch->wants_vectors || (proc->flags & PROC_OPEN_FORCE) ||
                             (thread && thread->held) || live_of(proc)->system;
    char why[sizeof(fetch->survey->missing) / 2 + 64];

    TRY(require_user_code(fetch));
    /* What /proc alone gives of a sleeper is too little to be content with. */
    if (!stops_first && read_unstopped(fetch) == 0 &&
        (has_every_register(&fetch->view) || !fetch->view.asleep)) {
        note_missing(fetch, "it is running, and a sample does not hold them; -F stops it");
        return 0;
    }
    const int error = visit_stopped(proc, fetch->tid, copy_stopped, fetch);
    if (!error && !fetch->has_vectors)
        note_missing(fetch, STALE_REGISTERS_REASON);
    if (error != EBUSY || live_of(proc)->system)
        return error;
    strlcpy(why, proc_error(), sizeof(why));
    if (read_unstopped(fetch) != 0)
        return fail(EBUSY, "%s", why);
    note_missing(fetch, why);
    return 0;
}

static int visit_known(const struct thread_view *view, register_visitor *visit, void *context)
{
    const struct cpu *cpu = view->registers.cpu;

    for (size_t i = 0; i < cpu->count; i++)
        if (view->known >> i & 1)
            TRY(visit(&(struct proc_register){.name = cpu->names[i],
                                              .size = cpu->arch->word_size,
                                              .bytes = (const uint8_t *)&view->registers.value[i],
                                              .general = true},
                      context));
    return 0;
}

struct register_survey begin_register_survey(const struct proc *proc)
{
    return (struct register_survey){.table = {proc->pid, .whole = proc->selection.count == 0}};
}

void end_register_survey(struct register_survey *survey)
{
    thread_table_deinit(&survey->table);
}

static int choose_thread(struct proc *proc, pid_t *tid)
{
    const struct proc_status *status;
    struct thread *thread;

    if (proc->control) {
        TRY(thread_of(proc, *tid, &thread));
        *tid = thread->tid;
    } else if (*tid == 0) {
        TRY(proc_status(proc, &status));
        *tid = status->representative;
    }
    return 0;
}

int survey_registers(struct register_survey *survey, struct proc *proc, pid_t tid, unsigned options,
                     register_visitor *visit, void *context)
{
    survey->missing[0] = '\0';
    if (options & ~(unsigned)PROC_REGISTERS_EXTENDED)
        return fail(EINVAL, "unknown options");
    if (proc->source->walk_registers)
        return proc->source->walk_registers(proc, tid, options, visit, context);
    if (!handle_is_live(proc))
        return fail_unsupported(proc, "registers");
    TRY(tid ? 0 : choose_thread(proc, &tid));

    AUTO_FREE struct register_fetch *fetch = scoped(malloc(sizeof(*fetch)));
    if (!fetch)
        return fail_memory();
    fetch->proc = proc;
    fetch->tid = tid;
    fetch->survey = survey;
    fetch->wants_vectors = options & PROC_REGISTERS_EXTENDED;
    fetch->has_vectors = false;
    TRY(read_registers(fetch));
    if (!fetch->has_vectors)
        return visit_known(&fetch->view, visit, context);
    return visit_registers(&fetch->view.registers,
                           &(struct vector_state){fetch->floats.bytes, fetch->extended.bytes,
                                                  fetch->floats.size, fetch->extended.size, 0},
                           visit, context);
}

int proc_walk_registers(struct proc *proc, pid_t tid, unsigned options, register_visitor *visit,
                        void *context)
{
    struct register_survey survey = {.table.pid = proc->pid};
    const int error = UNLESS_SHORT(survey_registers(&survey, proc, tid, options, visit, context));

    if (!error && survey.missing[0])
        add_warning(proc, "of a thread, %s", survey.missing);
    end_register_survey(&survey);
    return error;
}

const char *why_call_is_hidden(void)
{
    return procfs_shows_calls() ? "its call is hidden: that takes the right to attach"
                                : "this kernel does not show its call";
}
