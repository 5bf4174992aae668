/* The registers of a thread that need not be under control, had with as little harm as will do. */
#include "control/register_survey.h"

#include <stdio.h>

#include "control/internal.h"
#include "kernel/features.h"

struct reading {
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
    struct reading *reading = context;

    reading->view = (struct thread_view){.known = UINT64_MAX, .call = -1};
    TRY(get_registers(tid, &reading->view.registers));
    if (!reading->wants_vectors || procfs_has_placeholders())
        return 0;
    const struct regset_place *places = reading->view.registers.cpu->regsets;

    TRY(read_vectors(tid, places[PROC_REGSET_FLOAT].note, &reading->floats));
    reading->has_vectors = true;
    const int error = read_vectors(tid, places[PROC_REGSET_EXTENDED].note, &reading->extended);
    return error == EINVAL || error == ENODEV ? 0 : error;
}

static int probe(struct reading *reading)
{
    const struct progress now = read_progress(reading->proc->pid, reading->tid);
    return probe_thread(&reading->survey->table, reading->tid, &now, &reading->view);
}

/* Reading the file takes the right to attach, so a refusal is left for the stop to explain. */
static int take_sleeper(void *context)
{
    struct reading *reading = context;
    const struct proc_path path = proc_path(reading->proc->pid, "task/%d/syscall", reading->tid);
    const struct cpu *cpu;
    struct task_call call;

    TRY(read_task_call(AT_FDCWD, path.text, &call));
    if (call.pc == 0 && call.sp == 0)
        return ENOENT;
    const int error = probe(reading);
    if (error != ENOTSUP)
        return error;
    TRY(live_cpu(reading->proc, &cpu));
    reading->view = view_of_call(cpu, &call);
    return 0;
}

static int take_preempted(void *reading)
{
    return probe(reading) == 0 ? 0 : EAGAIN;
}

static int take_sampled(struct sampler *sampler, const struct sample *sample, void *context)
{
    struct reading *reading = context;

    reading->view = sample->view;
    complete_sample(sampler->pid, sampler->tid, sample->in_kernel, &reading->view);
    return 0;
}

static int read_unstopped(struct reading *reading)
{
    static const struct chase chase = {take_sleeper, take_preempted, take_sampled};

    TRY(require_own_procfs());
    TRY(chase_thread(reading->proc->pid, reading->tid, &chase, reading));
    wind_back_as_for_tracer(&reading->view);
    return 0;
}

static int require_user_code(const struct reading *reading)
{
    const struct proc_path path = proc_path(reading->proc->pid, "task/%d/stat", reading->tid);
    struct task_stat stat;

    return read_task_stat(AT_FDCWD, path.text, &stat) == 0 && task_is_kernel_worker(&stat)
               ? fail(ENOTSUP, "it is a kernel worker, which runs no user code")
               : 0;
}

static void note_missing(const struct reading *reading, const char *why)
{
    const bool has_general = has_every_register(&reading->view);

    if (has_general && !reading->wants_vectors)
        return;
    snprintf(reading->survey->missing, sizeof(reading->survey->missing),
             "the %s registers are not known: %s",
             has_general ? "floating-point and vector" : "other", why);
}

static int read_registers(struct reading *reading)
{
    struct proc *proc = reading->proc;
    const struct thread *thread = proc->control ? thread_find(reading->tid) : NULL;
    const bool stops_first = reading->wants_vectors || (proc->flags & PROC_OPEN_FORCE) ||
                             (thread && thread->held) || live_of(proc)->system;
    char why[sizeof(reading->survey->missing) / 2 + 64];

    TRY(require_user_code(reading));
    /* What /proc alone gives of a sleeper is too little to be content with. */
    if (!stops_first && read_unstopped(reading) == 0 &&
        (has_every_register(&reading->view) || !reading->view.asleep)) {
        note_missing(reading, "it is running, and a sample does not hold them; -F stops it");
        return 0;
    }
    const int error = visit_stopped(proc, reading->tid, copy_stopped, reading);
    if (!error && !reading->has_vectors)
        note_missing(reading, STALE_REGISTERS_REASON);
    if (error != EBUSY || live_of(proc)->system)
        return error;
    strlcpy(why, proc_error(), sizeof(why));
    if (read_unstopped(reading) != 0)
        return fail(EBUSY, "%s", why);
    note_missing(reading, why);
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
    TRY(tid ? 0 : choose_thread(proc, &tid));

    AUTO_FREE struct reading *reading = scoped(malloc(sizeof(*reading)));
    if (!reading)
        return fail_memory();
    reading->proc = proc;
    reading->tid = tid;
    reading->survey = survey;
    reading->wants_vectors = options & PROC_REGISTERS_EXTENDED;
    reading->has_vectors = false;
    TRY(read_registers(reading));
    if (!reading->has_vectors)
        return visit_known(&reading->view, visit, context);
    return visit_registers(&reading->view.registers,
                           &(struct vector_state){reading->floats.bytes, reading->extended.bytes,
                                                  reading->floats.size, reading->extended.size, 0},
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
