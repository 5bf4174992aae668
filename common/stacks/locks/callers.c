/* What the names of a thread's innermost functions say of its wait. */
#include "stacks/locks/locks.h"

enum { LIBRARY_FRAMES = 8 }; /* between a library's wait and the kernel, at most */

const struct proc_frame *frame_at(const struct thread_capture *capture, size_t index)
{
    const struct unwind_step *step = (const struct unwind_step *)capture->walk.steps.items + index;
    const struct frame_run *run =
        space_frames(capture->walk.space, step->pc, step->at_return, false);

    return run ? run->frames : NULL;
}

static const char *file_of(const struct proc_frame *frame)
{
    return frame && frame->module ? last_component(frame->module) : "";
}

bool is_in_libc(const struct proc_frame *frame)
{
    const char *file = file_of(frame);

    return after_prefix(file, "libc.so") || after_prefix(file, "libc-2") ||
           after_prefix(file, "libpthread") || equal(file, "[vdso]");
}

bool is_libc_plumbing(const struct proc_frame *frame)
{
    static const char parts[][16] = {"lll_",          "_futex_",         "_vsyscall",
                                     "_dl_sysinfo",   "libc_do_syscall", "syscall_cancel",
                                     "pause_nocancel"};

    if (strstr(frame->symbol, "lock_wait_private"))
        return false;
    FOR_EACH(part, parts)
        if (strstr(frame->symbol, *part))
            return true;
    return false;
}

bool is_cancellable(const struct thread_capture *capture)
{
    const struct unwind_step *steps = capture->walk.steps.items;

    for (size_t i = 0; i < MIN(capture->walk.steps.count, LIBC_FRAMES); i++)
        if (steps[i].cancellation)
            return true;
    return false;
}

/* Goes by the innermost name that decides. A stripped libc has no names for its inner functions, so
 * a name beyond a nameless frame rules nothing out. */
enum libc_caller libc_caller_of(const struct thread_capture *capture, const char *part)
{
    const struct unwind_step *steps = capture->walk.steps.items;
    bool all_named = true;

    for (size_t i = 0; i < MIN(capture->walk.steps.count, LIBC_FRAMES) && !steps[i].is_signal;
         i++) {
        const struct proc_frame *frame = frame_at(capture, i);

        if (!frame || !frame->symbol)
            all_named = false;
        else if (strstr(frame->symbol, part))
            return THAT_CALLER;
        else if (!is_libc_plumbing(frame))
            return all_named ? OTHER_CALLER : NAMELESS_CALLER;
    }
    return NAMELESS_CALLER;
}

/* The threads of some runtimes wait for a signal on a semaphore. */
static bool awaits_signal(const struct thread_capture *capture)
{
    static const char parts[][24] = {"StartIoThreadMain", "check_pending_signals"};

    for (size_t i = 0; i < MIN(capture->walk.steps.count, LIBRARY_FRAMES); i++) {
        const struct proc_frame *frame = frame_at(capture, i);

        FOR_EACH(part, parts)
            if (frame && frame->symbol && strstr(frame->symbol, *part))
                return true;
    }
    return false;
}

/* A stripped libgomp has no names for its pool. But a worker that has no frame of the program's is
 * between two pieces of work. */
static bool is_idle_in_openmp(const struct thread_capture *capture)
{
    const size_t count = capture->walk.steps.count;
    bool has_openmp = false;

    if (capture->walk.truncated[0] || count > LIBRARY_FRAMES)
        return false;
    for (size_t i = 0; i < count; i++) {
        const struct proc_frame *frame = frame_at(capture, i);
        const bool is_openmp = after_prefix(file_of(frame), "libgomp");

        if (!is_openmp && !is_in_libc(frame))
            return false;
        has_openmp |= is_openmp;
    }
    return has_openmp;
}

/*
 * The innermost name decides. A wait for a condition ends by taking a lock, so the functions that
 * take locks are listed too, although a wait that is not listed counts as one for a lock.
 */
static const char *kind_by_names(const struct thread_capture *capture)
{
    static const struct {
        char part[32], kind[12];
    } names[] = {
        /* glibc, musl and GLib */
        {"lock_wait_private", "libc"},
        {"mutex_lock", "futex"},
        {"mutex_timedlock", "futex"},
        {"mutex_cond_lock", "futex"},
        {"pthread_cond_wait", "condition"},
        {"pthread_cond_timedwait", "condition"},
        {"pthread_cond_clockwait", "condition"},
        {"g_cond_wait", "condition"},
        {"pthread_barrier_wait", "barrier"},
        {"sem_wait", "semaphore"},
        {"sem_timedwait", "semaphore"},
        {"sem_clockwait", "semaphore"},
        /* Rust and parking_lot */
        {"lock_contended", "futex"},
        {"lock_slow", "futex"},
        {"Condvar", "condition"},
        {"std::thread::park", "condition"},
        {"std::thread::functions::park", "condition"},
        {"Thread::park", "condition"},
        {"Thread>::park", "condition"},
        {"Barrier::wait", "barrier"},
        {"Barrier>::wait", "barrier"},
        {"std::sync::mpmc::", "condition"},
        {"std::sync::mpsc::", "condition"},
        /* C++, Abseil and OpenMP */
        {"__atomic_futex_unsigned", "condition"}, /* a future */
        {"Mutex::LockSlow", "futex"},
        {"Mutex::Trans", "futex"},
        {"CondVar::Wait", "condition"},
        {"gomp_barrier_wait", "barrier"},
        {"gomp_team_barrier_wait", "barrier"},
        /* Go's scheduler */
        {"runtime.lock", "futex"},
        {"runtime.notesleep", "condition"},
        {"runtime.notetsleep", "condition"},
    };
    const struct unwind_step *steps = capture->walk.steps.items;

    /* What a signal handler has interrupted says nothing of the handler's own wait. */
    for (size_t i = 0; i < MIN(capture->walk.steps.count, LIBRARY_FRAMES) && !steps[i].is_signal;
         i++) {
        const struct proc_frame *frame = frame_at(capture, i);

        FOR_EACH(name, names)
            if (frame && frame->function && strstr(frame->function, name->part))
                return name->kind;
    }
    return NULL;
}

const char *kind_by_callers(const struct thread_capture *capture)
{
    const char *kind = kind_by_names(capture);

    if ((!kind || equal(kind, "semaphore")) && awaits_signal(capture))
        return "condition";
    return !kind && is_idle_in_openmp(capture) ? "barrier" : kind;
}
