/*
 * Telling a wait for a glibc mutex from the many other uses of futex(2). The call, the memory that
 * it names and the function that made it must all agree.
 */
#include <linux/futex.h>

#include "control/control.h"
#include "control/ptrace.h"
#include "sources/snapshot/snapshot.h"
#include "stacks/look.h"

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

struct mutex {
    uint32_t lock, count, owner, users, kind;
};

struct wait {
    uint64_t address;
    unsigned command;
    uint32_t value;
    bool private, timed;
};

static size_t word_size_of(const struct look *look)
{
    return look->start.registers.cpu->arch->word_size;
}

static size_t kind_offset(const struct look *look)
{
    return offsetof(struct mutex, kind) - (word_size_of(look) == 4 ? sizeof(uint32_t) : 0);
}

/* False for memory that no mutex could be. */
static bool read_mutex(const struct look *look, uint64_t address, struct mutex *mutex)
{
    const size_t done = look->saved ? space_read(look->walk.space, address, mutex, sizeof(*mutex))
                                    : read_thread_memory(look->tid, address, mutex, sizeof(*mutex));

    if (done != sizeof(*mutex))
        return false;
    if (word_size_of(look) == 4)
        *mutex = (struct mutex){mutex->lock, mutex->count, mutex->owner, mutex->kind, mutex->users};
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
static bool read_wait(const struct look *look, struct wait *wait)
{
    const struct proc_call *call = &look->call;

    if (!look->captured || !look->in_call || !call->name ||
        !(equal(call->name, "futex") || equal(call->name, "futex_time64") ||
          equal(call->name, "restart_syscall")))
        return false;
    *wait = (struct wait){.address = call->args[0],
                          .command = (unsigned)call->args[1] & (unsigned)FUTEX_CMD_MASK,
                          .value = (uint32_t)call->args[2],
                          .private = call->args[1] & FUTEX_PRIVATE_FLAG,
                          .timed = call->args[3] != 0};
    return true;
}

/* Whether glibc would make this call for this mutex. */
static bool fits(const struct wait *wait, const struct mutex *mutex)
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

static const struct proc_frame *frame_at(const struct look *look, size_t index)
{
    const struct step *step = (const struct step *)look->walk.steps.items + index;
    const struct frame_run *run = space_frames(look->walk.space, step->pc, step->at_return, false);

    return run ? run->frames : NULL;
}

enum verdict { NO_NAME, MUTEX_CODE, OTHER_CODE };

static enum verdict judge_name(const struct proc_frame *frame)
{
    static const struct {
        const char *part;
        enum verdict verdict;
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
            return name->verdict;
    return OTHER_CODE;
}

/* A stripped libc has no names for its inner functions, so then its callers' say nothing. */
static enum verdict judge_callers(const struct look *look)
{
    const struct step *steps = look->walk.steps.items;
    bool all_named = true;

    for (size_t i = 0; i < MIN(look->walk.steps.count, LIBC_FRAMES); i++) {
        /* A wait for a mutex cannot be cancelled, unlike one for a condition or a semaphore. */
        if (steps[i].cancellation)
            return OTHER_CODE;
        const struct proc_frame *frame = frame_at(look, i);
        const enum verdict verdict = judge_name(frame);

        if (verdict != NO_NAME)
            return verdict == MUTEX_CODE || all_named ? verdict : NO_NAME;
        all_named &= frame && frame->symbol;
    }
    return NO_NAME;
}

static bool may_be_mutex_code(const struct proc_frame *frame)
{
    const char *file = frame && frame->module ? last_component(frame->module) : "";

    if (frame && frame->symbol)
        return judge_name(frame) != OTHER_CODE;
    return after_prefix(file, "libc.so") || after_prefix(file, "libc-2") ||
           after_prefix(file, "libpthread") || equal(file, "[vdso]");
}

/*
 * When the kernel refuses a priority-inheritance lock, because that would close a cycle or its
 * owner is gone, glibc sleeps on a word in its own frame.
 */
static bool is_refused(const struct look *look, const struct wait *wait)
{
    const struct cpu *cpu = look->start.registers.cpu;
    const struct step *steps = look->walk.steps.items;
    struct cursor cursor = {.registers.cpu = cpu};
    struct copy no_memory = {.space = look->walk.space};
    const struct scope scope = {frame_abi_of(cpu), &cursor, &no_memory, 0};
    uint64_t sp = look->start.registers.value[cpu->sp];

    if (wait->command != FUTEX_WAIT_BITSET || wait->value != 0 || wait->address < sp)
        return false;
    for (size_t i = 0; i < MIN(look->walk.steps.count, LIBC_FRAMES); i++) {
        const struct site *site =
            site_of(look->walk.space, scope.abi, steps[i].pc, steps[i].at_return);

        cursor_set(&cursor, cpu->sp, sp);
        if (!may_be_mutex_code(frame_at(look, i)) || !site || !site->rules[0] ||
            site->rules[0]->cfa.count == 0 ||
            evaluate(&scope, site->rules[0]->cfa, false, &sp) != FOUND)
            return false;
        if (wait->address < sp)
            return true;
    }
    /* A leaf that cannot be left. A semaphore or a condition would be behind larger frames. */
    return look->walk.lacks_register && look->walk.steps.count == 1 &&
           wait->address - sp < SMALL_FRAME;
}

static int take_registers(pid_t tid, void *registers)
{
    return get_registers(tid, registers);
}

/* The thread sleeps for ever, so they are the same now as when it was walked. */
static bool get_every_register(const struct look *look, struct registers *out)
{
    struct thread_view view;

    *out = look->start.registers;
    if (look->stopped || look->saved)
        return true;
    if (probe_thread(look->table, look->tid, &look->progress, &view) == 0) {
        *out = view.registers;
        return true;
    }
    return !(look->options & PROC_STACKS_NO_STOP) &&
           visit_stopped(look->proc, look->tid, take_registers, out) == 0;
}

/*
 * The address of a refused mutex is no longer needed, but that of its kind may be left in a
 * register. Unlike the address of a mutex, that cannot be a leftover of the caller's.
 */
static uint64_t find_refused(const struct look *look, struct mutex *mutex)
{
    struct registers registers;

    if (!get_every_register(look, &registers))
        return PROC_UNKNOWN;
    const uint64_t preserved = frame_abi_of(registers.cpu)->preserved;
    for (size_t i = 0; i < MOST_REGISTERS; i++) {
        const uint64_t address = registers.value[i] - kind_offset(look);

        if ((preserved >> i & 1) && read_mutex(look, address, mutex) &&
            (mutex->kind & KIND_INHERIT) && mutex->owner != 0 && mutex->count >= 1 &&
            mutex->users >= 1 && mutex->users < ID_LIMIT)
            return address;
    }
    *mutex = (struct mutex){0};
    return PROC_UNKNOWN;
}

/* A thread that has got the mutex since it was walked must not seem to wait for itself. */
static bool waits_for_itself(const struct look *look, const struct wait *wait, uint32_t owner)
{
    enum { LOOKS = 500, INTERVAL_US = 1000 };
    const struct proc_path path = proc_path(look->proc->pid, "task/%d/syscall", look->tid);
    struct task_call call;
    struct mutex mutex;

    for (int looks = 0; looks < LOOKS; looks++, usleep(INTERVAL_US)) {
        const int error = read_task_call(AT_FDCWD, path.text, &call);

        if (!read_mutex(look, wait->address, &mutex) || mutex.owner != owner)
            return false;
        if (error != EAGAIN)
            return !error && call.number >= 0 && call.args[0] == wait->address;
    }
    return false;
}

void find_mutex(const struct look *look, struct proc_stack *stack)
{
    struct mutex mutex = {0};
    struct wait wait;

    stack->ns_tid = look->saved ? saved_ns_id(look->saved) : ns_id_of(look->tid);
    if (!read_wait(look, &wait))
        return;
    const enum verdict verdict = judge_callers(look);
    if (verdict == OTHER_CODE)
        return;
    stack->mutex_refused = is_refused(look, &wait);
    /* A mutex that is changing hands has no owner for a moment, and then only names can tell. */
    if (!stack->mutex_refused &&
        !(read_mutex(look, wait.address, &mutex) && fits(&wait, &mutex) &&
          (verdict == MUTEX_CODE || (mutex.owner && mutex.users && mutex.users < ID_LIMIT))))
        return;
    stack->mutex = stack->mutex_refused ? find_refused(look, &mutex) : wait.address;
    stack->mutex_symbol = space_variable(look->walk.space, stack->mutex, &stack->mutex_offset);
    stack->mutex_timed = wait.timed;
    if (mutex.owner == 0 || ((pid_t)mutex.owner == stack->ns_tid && !stack->mutex_refused &&
                             !look->saved && !waits_for_itself(look, &wait, mutex.owner)))
        return;
    stack->mutex_ns_owner = (pid_t)mutex.owner;
    if (look->saved)
        find_saved_owner(look->walk.space->snapshot, stack);
    else
        find_owner(look->proc, mutex.kind & (KIND_SHARED | KIND_ROBUST), stack);
}
