/*
 * Telling a wait for a glibc mutex from the many other uses of futex(2). The call, the memory that
 * it names and the function that made it must all agree.
 */
#include <linux/futex.h>

#include "control/control.h"
#include "control/ptrace.h"
#include "sources/snapshot/snapshot.h"
#include "stacks/capture.h"

/* Bits of a mutex's kind. */
enum {
    KIND_TYPE = 3,
    KIND_RECURSIVE = 1,
    KIND_ROBUST = 16,
    KIND_INHERIT = 32,
    KIND_PROTECT = 64,
    KIND_SHARED = 128,
    KIND_ELISION = 256 | 512,
    KIND_ALL = KIND_TYPE | KIND_ROBUST | KIND_INHERIT | KIND_PROTECT | KIND_SHARED | KIND_ELISION,
};
enum { CONTENDED = 2, BELOW_CEILING = (1 << 19) - 1, ID_LIMIT = 1 << 22, LIBC_FRAMES = 4 };
enum { SMALL_FRAME = 128 };

struct glibc_mutex {
    uint32_t lock, count, owner, users, kind;
};

struct futex_wait {
    uint64_t address;
    unsigned command;
    uint32_t value;
    bool private, timed;
};

static size_t word_size_of(const struct thread_capture *capture)
{
    return capture->start.registers.cpu->arch->word_size;
}

static size_t kind_offset(const struct thread_capture *capture)
{
    return offsetof(struct glibc_mutex, kind) - (word_size_of(capture) == 4 ? sizeof(uint32_t) : 0);
}

/* False for memory that no mutex could be. */
static bool read_mutex(const struct thread_capture *capture, uint64_t address,
                       struct glibc_mutex *mutex)
{
    const size_t done = capture->saved
                            ? space_read(capture->walk.space, address, mutex, sizeof(*mutex))
                            : read_thread_memory(capture->tid, address, mutex, sizeof(*mutex));

    if (done != sizeof(*mutex))
        return false;
    if (word_size_of(capture) == 4)
        *mutex = (struct glibc_mutex){mutex->lock, mutex->count, mutex->owner, mutex->kind,
                                      mutex->users};
    if (mutex->kind & ~(uint32_t)KIND_ALL)
        return false;
    if (mutex->kind & (KIND_ROBUST | KIND_INHERIT))
        mutex->owner = mutex->lock & FUTEX_TID_MASK;
    else if (mutex->count > (mutex->kind & KIND_PROTECT ? 1 : 0) &&
             (mutex->kind & KIND_TYPE) != KIND_RECURSIVE)
        return false;
    return mutex->owner < ID_LIMIT;
}

/* A timed wait that a stop has broken goes on as restart_syscall, with its registers unchanged. */
static bool read_wait(const struct thread_capture *capture, struct futex_wait *wait)
{
    const struct proc_call *call = &capture->call;

    if (!capture->captured || !capture->in_call || !call->name ||
        !(equal(call->name, "futex") || equal(call->name, "futex_time64") ||
          equal(call->name, "restart_syscall")))
        return false;
    *wait = (struct futex_wait){.address = call->args[0],
                                .command = (unsigned)call->args[1] & (unsigned)FUTEX_CMD_MASK,
                                .value = (uint32_t)call->args[2],
                                .private = call->args[1] & FUTEX_PRIVATE_FLAG,
                                .timed = call->args[3] != 0};
    return true;
}

/* Whether glibc would make this call for this mutex. */
static bool fits(const struct futex_wait *wait, const struct glibc_mutex *mutex)
{
    const uint32_t state = mutex->kind & KIND_PROTECT ? BELOW_CEILING : UINT32_MAX;

    if (wait->private == ((mutex->kind & (KIND_SHARED | KIND_ROBUST)) != 0))
        return false;
    if (mutex->kind & KIND_INHERIT)
        return wait->command == FUTEX_LOCK_PI || wait->command == FUTEX_LOCK_PI2;
    if (wait->command != FUTEX_WAIT && !(wait->command == FUTEX_WAIT_BITSET && wait->timed))
        return false;
    if (mutex->kind & KIND_ROBUST)
        return wait->value & FUTEX_WAITERS;
    return (wait->value & state) == CONTENDED && (mutex->lock & state) <= CONTENDED;
}

static const struct proc_frame *frame_at(const struct thread_capture *capture, size_t index)
{
    const struct unwind_step *step = (const struct unwind_step *)capture->walk.steps.items + index;
    const struct frame_run *run =
        space_frames(capture->walk.space, step->pc, step->at_return, false);

    return run ? run->frames : NULL;
}

enum caller_kind { NO_NAME, MUTEX_CODE, OTHER_CODE };

static enum caller_kind classify_frame(const struct proc_frame *frame)
{
    static const struct {
        const char *part;
        enum caller_kind caller_kind;
    } names[] = {{"pthread_mutex_", MUTEX_CODE},
                 {"lock_wait_private", OTHER_CODE},
                 {"lll_", NO_NAME},
                 {"_futex_", NO_NAME},
                 {"_vsyscall", NO_NAME},
                 {"_dl_sysinfo", NO_NAME},
                 {"libc_do_syscall", NO_NAME}};

    if (!frame || !frame->symbol)
        return NO_NAME;
    FOR_EACH(name, names)
        if (strstr(frame->symbol, name->part))
            return name->caller_kind;
    return OTHER_CODE;
}

/* Goes by the innermost name that decides. A stripped libc has no names for its inner functions, so
 * a name beyond a nameless frame does not rule out a mutex. */
static enum caller_kind classify_callers(const struct thread_capture *capture)
{
    const struct unwind_step *steps = capture->walk.steps.items;
    bool all_named = true;

    for (size_t i = 0; i < MIN(capture->walk.steps.count, LIBC_FRAMES); i++) {
        /* A wait for a mutex cannot be cancelled, unlike one for a condition or a semaphore. */
        if (steps[i].cancellation)
            return OTHER_CODE;
        const struct proc_frame *frame = frame_at(capture, i);
        const enum caller_kind caller_kind = classify_frame(frame);

        if (caller_kind != NO_NAME)
            return caller_kind == MUTEX_CODE || all_named ? caller_kind : NO_NAME;
        all_named &= frame && frame->symbol;
    }
    return NO_NAME;
}

static bool may_be_mutex_code(const struct proc_frame *frame)
{
    const char *file = frame && frame->module ? last_component(frame->module) : "";

    if (frame && frame->symbol)
        return classify_frame(frame) != OTHER_CODE;
    return after_prefix(file, "libc.so") || after_prefix(file, "libc-2") ||
           after_prefix(file, "libpthread") || equal(file, "[vdso]");
}

/*
 * When the kernel refuses a priority-inheritance lock, because that would close a cycle or its
 * owner is gone, glibc sleeps on a word in its own frame.
 */
static bool is_refused(const struct thread_capture *capture, const struct futex_wait *wait)
{
    const struct cpu *cpu = capture->start.registers.cpu;
    const struct unwind_step *steps = capture->walk.steps.items;
    struct cursor cursor = {.registers.cpu = cpu};
    struct memory_copy no_memory = {.space = capture->walk.space};
    const struct expression_scope scope = {frame_abi_of(cpu), &cursor, .copy = &no_memory};
    uint64_t sp = capture->start.registers.value[cpu->sp];

    if (wait->command != FUTEX_WAIT_BITSET || wait->value != 0 || wait->address < sp)
        return false;
    for (size_t i = 0; i < MIN(capture->walk.steps.count, LIBC_FRAMES); i++) {
        const struct unwind_site *site =
            unwind_site_at(capture->walk.space, scope.abi, steps[i].pc, steps[i].at_return);

        cursor_set(&cursor, cpu->sp, sp);
        if (!may_be_mutex_code(frame_at(capture, i)) || !site || !site->rules[0] ||
            site->rules[0]->cfa.count == 0 ||
            evaluate_expression(&scope, site->rules[0]->cfa, false, &sp) != FOUND)
            return false;
        if (wait->address < sp)
            return true;
    }
    /* The walk ended at the first frame, so a word just above sp is taken to be in that frame. A
     * semaphore or a condition variable would lie beyond larger frames. */
    return capture->walk.lacks_register && capture->walk.steps.count == 1 &&
           wait->address - sp < SMALL_FRAME;
}

static int take_registers(pid_t tid, void *registers)
{
    return get_registers(tid, registers);
}

/* The thread sleeps for ever, so its registers are the same now as when it was walked. */
static bool get_every_register(const struct thread_capture *capture, struct registers *out)
{
    struct thread_view view;

    *out = capture->start.registers;
    if (capture->stopped || capture->saved)
        return true;
    if (probe_thread(capture->table, capture->tid, &capture->progress, &view) == 0) {
        *out = view.registers;
        return true;
    }
    return !(capture->options & PROC_STACKS_NO_STOP) &&
           visit_stopped(capture->proc, capture->tid, take_registers, out) == 0;
}

/*
 * glibc no longer needs the address of a refused mutex, but a register may still hold the address
 * of its `kind` member. Unlike the address of a mutex itself, that cannot have been left there by
 * the caller.
 */
static uint64_t find_refused(const struct thread_capture *capture, struct glibc_mutex *mutex)
{
    struct registers registers;

    if (!get_every_register(capture, &registers))
        return PROC_UNKNOWN;
    const uint64_t preserved = frame_abi_of(registers.cpu)->preserved;
    for (size_t i = 0; i < MOST_REGISTERS; i++) {
        const uint64_t address = registers.value[i] - kind_offset(capture);

        if ((preserved >> i & 1) && read_mutex(capture, address, mutex) &&
            (mutex->kind & KIND_INHERIT) && mutex->owner != 0 && mutex->count >= 1 &&
            mutex->users >= 1 && mutex->users < ID_LIMIT)
            return address;
    }
    *mutex = (struct glibc_mutex){0};
    return PROC_UNKNOWN;
}

/* A thread that has got the mutex since it was walked must not seem to wait for itself. */
static bool waits_for_itself(const struct thread_capture *capture, const struct futex_wait *wait,
                             uint32_t owner)
{
    enum { MOST_CHECKS = 500, INTERVAL_US = 1000 };
    const struct proc_path path = proc_path(capture->proc->pid, "task/%d/syscall", capture->tid);
    struct task_call call;
    struct glibc_mutex mutex;

    for (int checks = 0; checks < MOST_CHECKS; checks++, usleep(INTERVAL_US)) {
        const int error = read_task_call(AT_FDCWD, path.text, &call);

        if (!read_mutex(capture, wait->address, &mutex) || mutex.owner != owner)
            return false;
        if (error != EAGAIN)
            return !error && call.number >= 0 && call.args[0] == wait->address;
    }
    return false;
}

static bool follow_managed_wait(const struct thread_capture *capture, struct proc_stack *stack)
{
    FOR_EACH(managed, capture->managed.stacks) {
        const struct managed_wait *wait = &managed->wait;

        if (!capture->captured || wait->what != WAIT_LOCK || wait->ns_owner == 0)
            continue;
        stack->mutex = wait->address;
        stack->mutex_symbol = wait->type;
        stack->mutex_timed = wait->timed;
        stack->mutex_ns_owner = wait->ns_owner;
        if (capture->saved)
            find_saved_mutex_owner(capture->walk.space->snapshot, stack);
        else
            find_mutex_owner(capture->proc, false, stack);
        return true;
    }
    return false;
}

void find_awaited_mutex(const struct thread_capture *capture, struct proc_stack *stack)
{
    struct glibc_mutex mutex = {0};
    struct futex_wait wait;

    stack->ns_tid = capture->saved ? saved_ns_id(capture->saved) : thread_ns_id(capture->tid);
    if (follow_managed_wait(capture, stack) || !read_wait(capture, &wait))
        return;
    const enum caller_kind caller_kind = classify_callers(capture);
    if (caller_kind == OTHER_CODE)
        return;
    stack->mutex_refused = is_refused(capture, &wait);
    /* A mutex that passes between threads has no owner for a moment. Then only the names of the
     * calling functions can tell that it is one. */
    if (!stack->mutex_refused &&
        !(read_mutex(capture, wait.address, &mutex) && fits(&wait, &mutex) &&
          (caller_kind == MUTEX_CODE || (mutex.owner && mutex.users && mutex.users < ID_LIMIT))))
        return;
    stack->mutex = stack->mutex_refused ? find_refused(capture, &mutex) : wait.address;
    stack->mutex_symbol = space_variable(capture->walk.space, stack->mutex, &stack->mutex_offset);
    stack->mutex_timed = wait.timed;
    if (mutex.owner == 0 || ((pid_t)mutex.owner == stack->ns_tid && !stack->mutex_refused &&
                             !capture->saved && !waits_for_itself(capture, &wait, mutex.owner)))
        return;
    stack->mutex_ns_owner = (pid_t)mutex.owner;
    if (capture->saved)
        find_saved_mutex_owner(capture->walk.space->snapshot, stack);
    else
        find_mutex_owner(capture->proc, mutex.kind & (KIND_SHARED | KIND_ROBUST), stack);
}
