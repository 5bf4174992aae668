#include "probes/threads.h"

#include "arch/probed.h"
#include "probes/tasks/iterator.h"
#include "process/source.h"
#include "syscall/calls.h"

_Static_assert((int)TASK_REGISTERS == (int)MOST_REGISTERS, "a record has room for every CPU");

static bool read_schedstat(pid_t pid, pid_t tid, struct progress *out)
{
    AUTO_CLOSE const int fd =
        open(proc_path(pid, "task/%d/schedstat", tid).text, O_RDONLY | O_CLOEXEC);
    char text[96] = "";
    const char *rest = text;
    uint64_t waited;

    return fd >= 0 && read(fd, text, sizeof(text) - 1) > 0 &&
           scan_number(&rest, 10, &out->runtime) && scan_number(&rest, 10, &waited) &&
           scan_number(&rest, 10, &out->runs) && out->runs > 0;
}

struct progress read_progress(pid_t pid, pid_t tid)
{
    AUTO_ARENA struct arena arena = {0};
    struct progress progress = {.switches = PROC_UNKNOWN};
    char *status;

    if (read_schedstat(pid, tid, &progress))
        return progress;
    progress.runtime = progress.runs = PROC_UNKNOWN;
    if (read_file(&arena, AT_FDCWD, proc_path(pid, "task/%d/status", tid).text, &status, NULL) == 0)
        progress.switches = known_sum(key_number(status, "voluntary_ctxt_switches:", 10),
                                      key_number(status, "nonvoluntary_ctxt_switches:", 10));
    return progress;
}

bool is_same_progress(const struct progress *a, const struct progress *b)
{
    if (a->runs != PROC_UNKNOWN && b->runs != PROC_UNKNOWN)
        return a->runs == b->runs && a->runtime == b->runtime;
    return a->switches != PROC_UNKNOWN && a->switches == b->switches;
}

bool has_stood_still(pid_t pid, pid_t tid, const struct progress *then)
{
    struct task_call call;

    /* A count of switches would miss a run that is not over. */
    if (then->runs == PROC_UNKNOWN &&
        read_task_call(AT_FDCWD, proc_path(pid, "task/%d/syscall", tid).text, &call) != 0)
        return false;
    const struct progress now = read_progress(pid, tid);
    return is_same_progress(then, &now);
}

static void set_register(struct thread_view *view, size_t index, uint64_t value)
{
    view->registers.value[index] =
        view->registers.cpu->arch->word_size == 4 ? (uint32_t)value : value;
    view->known |= UINT64_C(1) << index;
}

struct thread_view view_of_call(const struct cpu *cpu, const struct task_call *call)
{
    struct thread_view view = {.registers.cpu = cpu, .call = call->number, .asleep = true};

    for (size_t i = 0; call->number >= 0 && i < COUNT(cpu->args); i++)
        set_register(&view, cpu->args[i], call->args[i]);
    if (cpu->current_call != NO_REGISTER)
        set_register(&view, cpu->current_call, (uint64_t)call->number);
    else if (call->number >= 0)
        set_register(&view, cpu->number, (uint64_t)call->number);
    set_register(&view, cpu->sp, call->sp);
    set_register(&view, cpu->pc, call->pc);
    return view;
}

bool call_of_view(const struct thread_view *view, struct proc_call *out)
{
    const struct cpu *cpu = view->registers.cpu;
    uint64_t args[COUNT(cpu->args)];

    if (view->call < 0)
        return false;
    for (size_t i = 0; i < COUNT(args); i++)
        args[i] = view->registers.value[cpu->args[i]];
    describe_call(cpu->arch, view->call, args, out);
    return true;
}

void wind_back_as_for_tracer(struct thread_view *view)
{
    const struct cpu *cpu = view->registers.cpu;

    if (cpu->rewinds_before_stop && view->asleep && view->call >= 0)
        view->registers.value[cpu->pc] -= cpu->call_instruction.length;
}

void thread_table_deinit(struct thread_table *table)
{
    vector_deinit(&table->records);
}

static bool view_of_record(const struct task_record *record, struct thread_view *out)
{
    uint64_t words[MOST_REGISTERS];

    memcpy(words, record->registers, sizeof(words));
    *out = (struct thread_view){
        .known = UINT64_MAX, .call = MAX(record->call, -1), .asleep = record->asleep};
    return registers_from_native(words, &out->known, &out->registers);
}

static bool is_current(const struct task_record *record, const struct progress *now)
{
    return record && record->still &&
           is_same_progress(&(struct progress){record->runtime, record->runs, record->switches},
                            now);
}

int probe_thread(struct thread_table *table, pid_t tid, const struct progress *now,
                 struct thread_view *out)
{
    AUTO_VECTOR struct vector fresh = {0};

    if (table->whole && !table->is_read) {
        table->is_read = true;
        iterate_threads(table->pid, 0, &table->records);
        vector_sort(&table->records, sizeof(struct task_record));
    }
    const struct task_record *record = vector_find(&table->records, sizeof(*record), (uint64_t)tid);
    /* A count of switches does not show a run that is still going on, so it cannot prove that an
     * old record is current. */
    if (!is_current(record, now) || now->runs == PROC_UNKNOWN) {
        if (iterate_threads(table->pid, tid, &fresh) != 0)
            return ENOTSUP;
        record = fresh.items;
    }
    if (!is_current(record, now))
        return EAGAIN;
    return view_of_record(record, out) ? 0 : fail(ENOTSUP, "its instruction set is not supported");
}

void complete_sample(pid_t pid, pid_t tid, bool in_kernel, struct thread_view *view)
{
    AUTO_VECTOR struct vector records = {0};
    const struct cpu *cpu = view->registers.cpu;
    struct thread_view saved;

    if (iterate_threads(pid, tid, &records) != 0 || records.count == 0 ||
        !view_of_record(records.items, &saved) || saved.registers.cpu != cpu)
        return;
    /* What was saved on entry to the kernel is of the sample's moment only during the same call. */
    bool is_same_entry = in_kernel &&
                         saved.registers.value[cpu->pc] == view->registers.value[cpu->pc] &&
                         saved.registers.value[cpu->sp] == view->registers.value[cpu->sp];
    FOR_EACH(index, cpu->args)
        is_same_entry &= saved.registers.value[*index] == view->registers.value[*index];
    const uint64_t usable = is_same_entry ? ~view->known : tls_register_mask(cpu);

    for (size_t i = 0; i < cpu->count; i++)
        if (usable >> i & 1)
            set_register(view, i, saved.registers.value[i]);
    if (is_same_entry)
        view->call = saved.call;
}

int probe_sigact(struct proc *proc, int (*visit)(const struct proc_sigact *, void *), void *context)
{
    /* SA_IMMUTABLE, SA_X32_ABI and SA_IA32_ABI, which the kernel hides from the process too. */
    enum { KERNEL_FLAGS = 0x03800000 };
    struct handlers_record record;
    const int error = iterate_handlers(proc->pid, &record);

    if (error)
        return error == ESRCH ? error : ENOTSUP;
    /* That the handle is still good proves that the id was this process's. */
    TRY(proc_verify(proc));
    for (int signal = 1; signal <= TASK_SIGNALS; signal++) {
        const struct action_record *action = &record.actions[signal - 1];

        TRY(visit(&(struct proc_sigact){signal, action->handler,
                                        action->flags & ~(uint64_t)KERNEL_FLAGS,
                                        signals_from_mask(action->mask)},
                  context));
    }
    return 0;
}
