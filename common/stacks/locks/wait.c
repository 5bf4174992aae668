/* What a thread waits for: from its system call, its runtime and its innermost functions. */
#include <linux/futex.h>

#include "sources/snapshot/snapshot.h"
#include "stacks/locks/locks.h"

/* A timed wait that a stop has broken goes on as restart_syscall, with its registers unchanged. */
static bool read_futex_call(const struct thread_capture *capture, struct futex_wait *wait)
{
    const struct proc_call *call = &capture->call;

    if (!is_in(capture, "futex") && !is_in(capture, "futex_time64") &&
        !is_in(capture, "restart_syscall"))
        return false;
    *wait = (struct futex_wait){.address = call->args[0],
                                .command = (unsigned)call->args[1] & (unsigned)FUTEX_CMD_MASK,
                                .value = (uint32_t)call->args[2],
                                .private = call->args[1] & FUTEX_PRIVATE_FLAG,
                                .timed = call->args[3] != 0};
    return wait->command == FUTEX_WAIT || wait->command == FUTEX_WAIT_BITSET ||
           wait->command == FUTEX_LOCK_PI || wait->command == FUTEX_LOCK_PI2 ||
           wait->command == FUTEX_WAIT_REQUEUE_PI;
}

/* A sleep and a poll go on as restart_syscall too, and their registers can look like a futex's. */
static bool is_other_restart(const struct thread_capture *capture, const struct futex_wait *wait)
{
    uint32_t word;

    if (!is_in(capture, "restart_syscall"))
        return false;
    return !wait->timed || !read_lock(capture, wait->address, &word, sizeof(word)) ||
           (!wait->private && word != wait->value) ||
           libc_caller_of(capture, "nanosleep") == THAT_CALLER ||
           libc_caller_of(capture, "poll") == THAT_CALLER;
}

/* The locks that the kernel keeps. It does not say which thread holds them. */
static bool find_kernel_lock(const struct thread_capture *capture, struct proc_stack *stack)
{
    enum { ANY = -1, SETLKW = 7, SETLKW64 = 14, OFD_SETLKW = 38, SEMOP = 1, SEMTIMEDOP = 4 };
    static const struct {
        char call[20], kind[16];
        int8_t selector, command; /* an argument, and the value that it must have */
        int8_t id, limit;         /* arguments */
    } calls[] = {
        {"flock", "file-lock", ANY, ANY, 0, ANY},
        {"fcntl", "file-lock", 1, SETLKW, 0, ANY},
        {"fcntl", "file-lock", 1, OFD_SETLKW, 0, ANY},
        {"fcntl64", "file-lock", 1, SETLKW, 0, ANY},
        {"fcntl64", "file-lock", 1, SETLKW64, 0, ANY},
        {"fcntl64", "file-lock", 1, OFD_SETLKW, 0, ANY},
        {"semop", "sysv-semaphore", ANY, ANY, 0, ANY},
        {"semtimedop", "sysv-semaphore", ANY, ANY, 0, 3},
        {"semtimedop_time64", "sysv-semaphore", ANY, ANY, 0, 3},
        {"ipc", "sysv-semaphore", 0, SEMOP, 1, ANY},
        {"ipc", "sysv-semaphore", 0, SEMTIMEDOP, 1, 5},
        {"futex_wait", "futex", ANY, ANY, ANY, 4},
        {"futex_waitv", "futex", ANY, ANY, ANY, 3},
    };
    const uint64_t *args = capture->call.args;

    FOR_EACH(each, calls) {
        if (!is_in(capture, each->call) ||
            (each->selector != ANY && (int)args[each->selector] != each->command))
            continue;
        note_lock(capture, each->kind, PROC_UNKNOWN, each->limit != ANY && args[each->limit],
                  stack);
        stack->lock_id = each->id == ANY ? -1 : (int)args[each->id];
        return true;
    }
    return false;
}

static bool find_spin_lock(const struct thread_capture *capture, struct proc_stack *stack)
{
    if (capture->in_call || libc_caller_of(capture, "pthread_spin_lock") != THAT_CALLER)
        return false;
    note_lock(capture, "spinlock", PROC_UNKNOWN, false, stack);
    return true;
}

/* What the runtimes of the process say of one thread. */
struct runtimes_view {
    const struct managed_wait *lock; /* or NULL */
    const char *name;
    enum proc_gil gil;
    bool has_no_lock;
    bool is_unsure; /* the thread could not be read, so its sleep may be a runtime's lock */
};

static struct runtimes_view ask_runtimes(const struct thread_capture *capture)
{
    enum { ENOUGH_FRAMES = 16 };
    const bool is_full = walk_is_full(&capture->walk);
    struct runtimes_view view = {0};

    for (size_t i = 0; capture->managed.set && i < capture->managed.set->count; i++) {
        const struct managed_stack *managed = &capture->managed.stacks[i];

        if (managed->wait.what == WAIT_LOCK && !view.lock)
            view.lock = &managed->wait;
        view.name = view.name ? view.name : managed->name;
        view.gil = view.gil != PROC_GIL_UNKNOWN ? view.gil : managed->gil;
        view.has_no_lock |= managed->wait.what == WAIT_NO_LOCK;
        view.is_unsure |=
            managed->is_torn || (is_full ? capture->walk.depth < ENOUGH_FRAMES
                                         : managed->truncated[0] && !managed->frames.count);
    }
    return view;
}

static void note_managed_lock(const struct thread_capture *capture, const struct managed_wait *wait,
                              struct proc_stack *stack)
{
    stack->lock_is_managed = true;
    stack->lock_class = wait->type;
    note_lock(capture, wait->kind, wait->address, wait->timed, stack);
    note_owner(capture, wait->ns_owner, false, stack);
}

static void find_futex_wait(const struct thread_capture *capture, const struct futex_wait *wait,
                            const struct runtimes_view *runtimes, struct proc_stack *stack)
{
    if (!runtimes->has_no_lock &&
        (find_join_wait(capture, wait, stack) || find_rwlock_wait(capture, wait, stack)))
        return;
    const char *kind = runtimes->has_no_lock ? "condition" : kind_of_ownerless(capture, wait);
    const bool is_lock = !equal(kind, "condition") && !equal(kind, "barrier");

    note_lock(capture, kind, wait->address, wait->timed, stack);
    if (!is_lock && (runtimes->has_no_lock || !runtimes->is_unsure))
        stack->wait = PROC_WAIT_CONDITION;
}

void find_awaited_lock(const struct thread_capture *capture, struct proc_stack *stack)
{
    struct futex_wait wait;

    stack->ns_tid = capture->saved ? saved_ns_id(capture->saved) : thread_ns_id(capture->tid);
    if (!capture->captured) {
        if (capture->walk.truncated[0] && (capture->saved || capture->state != 'R'))
            stack->wait = PROC_WAIT_UNSEEN;
        return;
    }
    const bool all_kinds = capture->options & PROC_STACKS_LOCKS;
    const bool in_futex = read_futex_call(capture, &wait);
    const struct runtimes_view runtimes = ask_runtimes(capture);

    if (all_kinds) {
        stack->runtime_name = runtimes.name;
        stack->gil = runtimes.gil;
    }
    if ((in_futex ? find_mutex_wait(capture, &wait, stack) : find_refused_pause(capture, stack)) ||
        !all_kinds)
        return;
    if (runtimes.lock)
        note_managed_lock(capture, runtimes.lock, stack);
    else if (in_futex && !is_other_restart(capture, &wait))
        find_futex_wait(capture, &wait, &runtimes, stack);
    else if (!find_kernel_lock(capture, stack))
        find_spin_lock(capture, stack);
}
