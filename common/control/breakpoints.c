#include "control/breakpoints.h"

#include <linux/sched.h>
#include <sys/mman.h>

#include "control/borrow.h"
#include "control/internal.h"
#include "control/signals.h"
#include "kernel/features.h"
#include "syscall/calls.h"

/* The breakpoints of one address space, which a child of vfork shares with its parent. */
struct breakpoints {
    RB_HEAD(breakpoint_tree, breakpoint) tree;
    struct instruction trap;
    struct vector users; /* of struct control * */
    const char *retired; /* why they have been taken out for good, or NULL */
};

static int compare_addresses(const struct breakpoint *a, const struct breakpoint *b)
{
    return COMPARE(a->address, b->address);
}

RB_GENERATE_INTERNAL(breakpoint_tree, breakpoint, by_address, compare_addresses,
                     __attribute__((unused)) static)

static bool use_table(struct control *control, struct breakpoints *table)
{
    if (table && vector_append(&table->users, &control, sizeof(void *)) == 0)
        control->breakpoints = table;
    return control->breakpoints;
}

static const char *const is_ignoring = "it ignores SIGTRAP, and a breakpoint would undo that";
static const char *const is_holding = "it holds SIGTRAP, and a breakpoint would reset its handler";

/* Why no breakpoint may be planted, or NULL. A spared thread counts with the mask that it has now,
 * since it runs for a moment after its call before we can change that. */
static const char *find_obstacle(const struct control *control)
{
    const pid_t tid = live_of(control->proc)->alive_tid;
    const struct thread *thread;

    if (!procfs_shows_signals())
        return "this kernel does not show what it does with SIGTRAP, which a breakpoint can change";
    if (status_mask(tid, "SigIgn:") & signal_bit(SIGTRAP))
        return is_ignoring;
    if (!(status_mask(tid, "SigCgt:") & signal_bit(SIGTRAP)))
        return NULL;
    TAILQ_FOREACH(thread, &control->threads, siblings)
        if ((thread->signal.kept_blocked & signal_bit(SIGTRAP)) ||
            (thread->spare.is_spared && !thread->spare.on_return.is_armed &&
             (status_mask(thread->tid, "SigBlk:") & signal_bit(SIGTRAP))))
            return is_holding;
    return NULL;
}

static bool begin_table(struct control *control)
{
    const struct cpu *cpu = cpu_of(arch_for_word_size(proc_word_size(control->proc)));
    struct breakpoints *table = cpu ? calloc(1, sizeof(*table)) : NULL;

    if (!use_table(control, table)) {
        free(table);
        return false;
    }
    table->trap = cpu->breakpoint;
    table->retired = find_obstacle(control);
    return true;
}

void breakpoints_enable(struct control *control, bool in_children)
{
    control->will_plant = true;
    control->keeps_breakpoints = in_children;
}

struct breakpoint *breakpoint_find(const struct control *control, uint64_t address)
{
    struct breakpoint key = {.address = address};
    return control->breakpoints ? RB_FIND(breakpoint_tree, &control->breakpoints->tree, &key)
                                : NULL;
}

int breakpoints_read_code(const struct control *control, uint64_t address, uint8_t *code,
                          size_t size)
{
    TRY(proc_read(control->proc, address, code, size));
    for (size_t i = 0; i < size; i++) {
        const struct breakpoint *point = breakpoint_find(control, address + i);

        if (point)
            memcpy(code + i, point->original, MIN(control->breakpoints->trap.length, size - i));
    }
    return 0;
}

static bool put(struct control *control, uint64_t address, const uint8_t *bytes)
{
    return control_write_memory(control, address, bytes, control->breakpoints->trap.length) ==
           control->breakpoints->trap.length;
}

struct breakpoint *breakpoint_plant(struct control *control, uint64_t address)
{
    struct breakpoint *point = breakpoint_find(control, address);

    if (point || control->releasing || (!control->breakpoints && !begin_table(control)))
        return point;
    if (control->breakpoints->retired) {
        set_error("%s", control->breakpoints->retired);
        return NULL;
    }
    const struct instruction *trap = &control->breakpoints->trap;
    point = calloc(1, sizeof(*point));
    /* A breakpoint instruction that the program itself has there is left to the program. */
    if (!point || proc_read(control->proc, address, point->original, trap->length) != 0 ||
        memcmp(point->original, trap->bytes, trap->length) == 0 ||
        !put(control, address, trap->bytes)) {
        free(point);
        return NULL;
    }
    point->address = address;
    RB_INSERT(breakpoint_tree, &control->breakpoints->tree, point);
    return point;
}

void breakpoints_forget(struct control *control, uint64_t start, uint64_t end)
{
    struct breakpoint key = {.address = start};

    for (struct breakpoint *point;
         control->breakpoints &&
         (point = RB_NFIND(breakpoint_tree, &control->breakpoints->tree, &key)) &&
         point->address < end;)
        free(RB_REMOVE(breakpoint_tree, &control->breakpoints->tree, point));
}

bool breakpoints_forget_lost(struct control *control, uint64_t start, uint64_t end)
{
    static const uint8_t blank[sizeof(((struct breakpoint *)0)->original)];
    struct breakpoints *table = control->breakpoints;
    struct breakpoint key = {.address = start};
    bool any = false;

    if (!table || table->retired)
        return false;
    for (struct breakpoint *point = RB_NFIND(breakpoint_tree, &table->tree, &key), *next;
         point && point->address < end; point = next) {
        uint8_t now[sizeof(blank)];

        next = RB_NEXT(breakpoint_tree, &table->tree, point);
        if (proc_read(control->proc, point->address, now, table->trap.length) != 0 ||
            memcmp(now, table->trap.bytes, table->trap.length) == 0 ||
            memcmp(now, blank, table->trap.length) == 0)
            continue;
        free(RB_REMOVE(breakpoint_tree, &table->tree, point));
        any = true;
    }
    return any;
}

bool breakpoints_are_within(const struct control *control, uint64_t start, uint64_t end)
{
    struct breakpoint key = {.address = start};
    const struct breakpoint *first =
        control->breakpoints ? RB_NFIND(breakpoint_tree, &control->breakpoints->tree, &key) : NULL;

    return first && first->address < end;
}

bool breakpoints_are_shared(const struct control *control)
{
    return control->breakpoints && control->breakpoints->users.count > 1;
}

void breakpoints_drop(struct control *control)
{
    struct breakpoints *table = control->breakpoints;
    struct control **users = table ? table->users.items : NULL;

    for (size_t i = 0; users && i < table->users.count; i++)
        if (users[i] == control)
            users[i] = users[--table->users.count];
    if (table && table->users.count == 0) {
        breakpoints_forget(control, 0, UINT64_MAX);
        vector_deinit(&table->users);
        free(table);
    }
    control->breakpoints = NULL;
}

void breakpoints_lift(const struct control *control, pid_t pid)
{
    const struct proc_path path = proc_path(pid, "mem");
    AUTO_CLOSE const int memory = control->breakpoints ? open(path.text, O_RDWR | O_CLOEXEC) : -1;
    const struct live *live = live_of(control->proc);
    /* If no new descriptor can be opened, those that the breakpoints were planted through do. */
    const bool uses_old = memory < 0 && pid == live->alive_tid;
    const int from = uses_old ? live->memory : memory;
    const int to = uses_old ? control->memory : memory;
    struct breakpoint *point;

    if (!control->breakpoints)
        return;
    const struct instruction *trap = &control->breakpoints->trap;
    RB_FOREACH(point, breakpoint_tree, &control->breakpoints->tree) {
        uint8_t now[sizeof(point->original)];

        /* The program may have put other code there. */
        if (pread(from, now, trap->length, (off_t)point->address) > 0 &&
            memcmp(now, trap->bytes, trap->length) == 0 &&
            pwrite(to, point->original, trap->length, (off_t)point->address) < 0)
            continue;
    }
}

static int protect(struct agent *agent, uint64_t start, uint64_t end, unsigned protection)
{
    const uint64_t args[MOST_ARGUMENTS] = {start, end - start, protection};
    int64_t result;

    agent_renew_deadline(agent);
    TRY(agent_plain_call(agent, CALL_mprotect, args, &result));
    return result < 0 ? fail(EACCES, "its code cannot be written: %s", strerror((int)-result)) : 0;
}

/* The kernel lets a tracer write to shared memory only if the process itself may. */
int breakpoints_lift_shared(pid_t tid, const struct proc_map *code)
{
    const unsigned own = PROT_EXEC | (code->flags & PROC_MAP_READ ? PROT_READ : 0) |
                         (code->flags & PROC_MAP_WRITE ? PROT_WRITE : 0);
    struct thread *thread = thread_find(tid);
    struct control *control = thread->control;
    struct breakpoints *table = control->breakpoints;
    struct breakpoint key = {.address = code->start};
    struct agent agent;

    TRY(agent_borrow(thread, &agent));
    const int error = protect(&agent, code->start, code->end, own | PROT_WRITE);
    if (error)
        return agent_give_back(&agent, error);
    for (struct breakpoint *point = RB_NFIND(breakpoint_tree, &table->tree, &key);
         point && point->address < code->end;
         point = RB_NEXT(breakpoint_tree, &table->tree, point)) {
        uint8_t now[sizeof(point->original)];

        if (proc_read(control->proc, point->address, now, table->trap.length) == 0 &&
            memcmp(now, table->trap.bytes, table->trap.length) == 0)
            put(control, point->address, point->original);
    }
    return agent_give_back(&agent, protect(&agent, code->start, code->end, own));
}

static bool shares_memory(const struct thread *parent)
{
    const enum call call = parent->syscall.in_progress
                               ? call_of(arch_named(parent->call.arch), parent->call.number)
                               : CALL_UNKNOWN;
    uint64_t flags = is_clone(call) ? parent->call.args[0] : 0;

    if (call == CALL_clone3)
        read_thread_memory(parent->tid, parent->call.args[0], &flags, sizeof(flags));
    return call == CALL_vfork || (flags & CLONE_VM) ||
           (call == CALL_UNKNOWN && parent->report >> 8 == PTRACE_EVENT_VFORK);
}

/* All are written again, since the copy may have been made while one was lifted for a step. */
void breakpoints_inherit(const struct thread *parent, struct control *child)
{
    struct breakpoints *table = parent->control->breakpoints;
    struct breakpoint *point;

    if (!table || (shares_memory(parent) && use_table(child, table)))
        return;
    breakpoints_lift(parent->control, child->proc->pid);
    if (!child->keeps_breakpoints)
        return;
    RB_FOREACH(point, breakpoint_tree, &table->tree) {
        uint8_t now[sizeof(point->original)];
        /* The program may have put other code there. */
        const bool is_same = proc_read(child->proc, point->address, now, table->trap.length) == 0 &&
                             memcmp(now, point->original, table->trap.length) == 0;
        struct breakpoint *copy = is_same ? breakpoint_plant(child, point->address) : NULL;

        if (copy) {
            copy->function = point->function;
            copy->is_return = point->is_return;
        }
    }
}

/* ---- The program's own SIGTRAP ---- */

const char *breakpoints_why_retired(const struct control *control)
{
    return control->breakpoints ? control->breakpoints->retired : NULL;
}

/* Takes the breakpoints out for good. They stay in the table, since a thread may have hit one
 * already and not yet reported it. */
static void retire(struct thread *thread, const char *why)
{
    struct control *control = thread->control;

    if (!control->breakpoints || control->breakpoints->retired)
        return;
    control->breakpoints->retired = why;
    breakpoints_lift(control, thread->tid);
}

void breakpoints_unblock_trap(struct thread *thread)
{
    const struct control *control = thread->control;

    if (!control->will_plant || control->releasing || control->watching ||
        breakpoints_why_retired(control) || thread->stop == STOP_ENTRY ||
        thread->stop == STOP_EVENT || thread->job_signal)
        return;
    /* A handler's frame has to save the program's own mask. So the mask is left as it is, and the
     * thread is interrupted, which stops it again once the frame is built. */
    if (thread->stop == STOP_SIGNAL && thread->status.cursig)
        thread_interrupt(thread);
    else if (!thread_is_reentering_call(thread) && !thread->signal.carrier)
        signals_unblock(thread, signal_bit(SIGTRAP));
}

void breakpoints_note_trap(struct thread *thread)
{
    if (thread->signal.own_fault)
        thread->signal.kept_blocked &= ~signal_bit(SIGTRAP);
    else if (thread->signal.kept_blocked & signal_bit(SIGTRAP))
        retire(thread, is_holding);
}

void breakpoints_note_sigaction(struct thread *thread)
{
    if (!thread->control->breakpoints || (int)thread->call.args[0] != SIGTRAP)
        return;
    const enum call call = call_of(arch_named(thread->call.arch), thread->call.number);
    if ((call == CALL_rt_sigaction || call == CALL_sigaction || call == CALL_signal) &&
        (status_mask(thread->tid, "SigIgn:") & signal_bit(SIGTRAP)))
        retire(thread, is_ignoring);
}

bool breakpoint_claim_trap(struct thread *thread)
{
    struct registers registers;

    if (!thread->control->breakpoints || get_registers(thread->tid, &registers) != 0)
        return false;
    uint64_t *pc = &registers.value[registers.cpu->pc];
    *pc -= registers.cpu->breakpoint_advance;
    if (!breakpoint_find(thread->control, *pc) || set_registers(thread->tid, &registers) != 0)
        return false;
    thread->status.pc = *pc;
    return true;
}

/* ---- Passing one ---- */

static bool is_step_trap(pid_t tid, const struct report *report)
{
    siginfo_t info = {0};

    return !report->ended && report->status == SIGTRAP &&
           ptrace_request(PTRACE_GETSIGINFO, tid, 0, (uintptr_t)&info) == 0 &&
           info.si_code == TRAP_TRACE;
}

/* True if the thread is at the trap of its step. Any other stop is left to be read as usual. */
static bool step(struct thread *thread, bool into_call)
{
    const uint64_t faults = signal_bit(SIGTRAP) | signal_bit(SIGSEGV) | signal_bit(SIGBUS) |
                            signal_bit(SIGILL) | signal_bit(SIGFPE);
    const pid_t tid = thread->tid;
    struct report report = {0};
    uint64_t mask;

    /* A handler that ran now would come back to the breakpoint, as if for a second call. */
    if (get_signal_mask(tid, &mask) != 0 ||
        set_signal_mask(tid, (mask | ~faults) & ~signal_bit(SIGTRAP)) != 0)
        return false;
    for (int how = into_call ? PTRACE_SYSCALL : PTRACE_SINGLESTEP;;) {
        if (!ptrace_resume(thread, how, 0) || !report_await(tid, &report, NULL, NULL))
            return false;
        if (report.ended || report.status != (SIGTRAP | PTRACE_EVENT_STOP << 8))
            break;
    }
    set_signal_mask(tid, mask);
    return !into_call && is_step_trap(tid, &report);
}

void breakpoint_pass(pid_t tid)
{
    struct thread *thread = thread_find(tid);
    struct control *control = thread->control;
    const struct breakpoint *point = breakpoint_find(control, thread->status.pc);
    const struct cpu *cpu = cpu_of(native_arch);
    bool stepped = true;

    thread->signal.of_fault = thread->status.cursig = 0;
    if (point && !control->breakpoints->retired) {
        /* No other thread may get by while the breakpoint is out. */
        halt_threads(control->breakpoints->users.items, control->breakpoints->users.count);
        put(control, point->address, point->original);
        stepped = step(thread, is_call_instruction(thread->tid, cpu, point->address));
        put(control, point->address, control->breakpoints->trap.bytes);
    }
    if (stepped) {
        thread_carry_on(thread);
        return;
    }
    thread_set_held(thread, false);
    thread_clear_stop(thread);
    thread->step.trap_due = true; /* its trap may yet come, from behind a job-control stop */
    report_expect_soon(thread->tid);
}
