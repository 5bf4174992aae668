/*
 * The old ptrace(): the parent waits for its child by itself. So we have a record of the child only
 * for the length of one request.
 */
#include "control/borrow.h"

enum {
    TRACE_ME,
    READ_TEXT,
    READ_DATA,
    READ_USER,
    WRITE_TEXT,
    WRITE_DATA,
    WRITE_USER,
    CONTINUE,
    TERMINATE,
    STEP
};
enum { WHERE_IT_STOPPED = 1 };

struct classic_request {
    struct proc *proc;
    struct thread *thread;
    struct registers registers;
    size_t word_size;
    uintptr_t address;
    long data; /* also the result */
    bool step;
};

static int check_aligned(const struct classic_request *operation)
{
    return operation->address % operation->word_size ? fail(EIO, "that is not the start of a word")
                                                     : 0;
}

static int read_word(struct classic_request *operation)
{
    uint64_t word = 0;

    TRY(check_aligned(operation));
    TRY(proc_read(operation->proc, operation->address, &word, operation->word_size));
    operation->data = operation->word_size == 4 ? (int32_t)word : (long)word;
    return 0;
}

static int write_word(struct classic_request *operation)
{
    TRY(check_aligned(operation));
    return proc_write(operation->proc, operation->address, &operation->data, operation->word_size);
}

static int user_index(const struct classic_request *operation, size_t *index)
{
    TRY(check_aligned(operation));
    *index = operation->address / operation->word_size;
    return *index < operation->registers.cpu->count ? 0
                                                    : fail(EIO, "that is outside the user area");
}

static int read_user(struct classic_request *operation)
{
    size_t index;

    TRY(user_index(operation, &index));
    operation->data = signed_register(&operation->registers, index);
    return 0;
}

static int write_user(struct classic_request *operation)
{
    size_t index;

    TRY(user_index(operation, &index));
    return proc_set_register(operation->proc, 0, operation->registers.cpu->names[index],
                             (uint64_t)operation->data);
}

static int cancel_pending(struct thread *thread)
{
    const uint64_t pending =
        (status_mask(thread->tid, "SigPnd:") | status_mask(thread->tid, "ShdPnd:")) &
        ~signal_bit(SIGKILL);
    struct agent agent;
    int error = 0;

    if (pending == 0)
        return 0;
    TRY(agent_borrow(thread, &agent));
    if (ptrace_request(PTRACE_SETOPTIONS, thread->tid, 0, PTRACE_O_TRACESYSGOOD) != 0)
        return fail_errno("cannot have it stop at calls");
    for (int signal = 1; signal < NSIG && !error; signal++)
        if ((pending & signal_bit(signal)) &&
            !(error = agent_delete_pending(&agent, signal, false)))
            error = agent_delete_pending(&agent, signal, true);
    error = agent_give_back(&agent, error);
    const bool is_restored =
        ptrace_request(PTRACE_SETOPTIONS, thread->tid, 0, 0) == 0 &&
        ptrace_request(PTRACE_SETSIGINFO, thread->tid, 0, (uintptr_t)&thread->signal.info) == 0;
    return error || is_restored ? error : fail_errno("cannot give it its signal back");
}

static int go_on(struct classic_request *operation)
{
    if (operation->data < 0 || operation->data >= NSIG)
        return fail(EIO, "there is no signal %ld", operation->data);
    if (operation->address != WHERE_IT_STOPPED)
        TRY(proc_set_register(operation->proc, 0, "pc", operation->address));
    TRY(cancel_pending(operation->thread));
    return ptrace_request(operation->step ? PTRACE_SINGLESTEP : PTRACE_CONT, operation->thread->tid,
                          0, (uintptr_t)operation->data) == 0
               ? 0
               : fail(ESRCH, "the child has been killed");
}

static int terminate(struct classic_request *operation)
{
    operation->data = 0;
    return proc_kill(operation->proc, 0, SIGKILL);
}

static int adopt(pid_t pid, struct classic_request *operation)
{
    if (tracer_claim() != 0 || thread_find(pid) || get_registers(pid, &operation->registers) != 0 ||
        proc_open_pid(pid, 0, &operation->proc) != 0)
        return fail(ESRCH, "it is not a stopped child that has asked to be traced");
    struct control *control = control_create(operation->proc, true);
    struct thread *thread = operation->thread = control ? thread_create(pid) : NULL;
    if (!thread)
        return fail_memory();
    thread_join(thread, control);
    thread_set_held(thread, true);
    thread->ownership = OWNERSHIP_TRACEME;
    thread->stop = STOP_SIGNAL;
    thread->status.flags = PROC_STOPPED | PROC_ISTOP;
    /* A job-control stop has no siginfo, and gives EINVAL. */
    if (ptrace_request(PTRACE_GETSIGINFO, pid, 0, (uintptr_t)&thread->signal.info) != 0 &&
        errno != EINVAL)
        return fail_errno("cannot read its signal");
    operation->word_size = operation->registers.cpu->arch->word_size;
    return 0;
}

long proc_ptrace(int what, pid_t pid, uintptr_t address, long data)
{
    static int (*const handlers[])(struct classic_request *) = {
        [READ_TEXT] = read_word,   [READ_DATA] = read_word,   [READ_USER] = read_user,
        [WRITE_TEXT] = write_word, [WRITE_DATA] = write_word, [WRITE_USER] = write_user,
        [CONTINUE] = go_on,        [TERMINATE] = terminate,   [STEP] = go_on};
    struct classic_request operation = {.address = address, .data = data, .step = what == STEP};
    int error;

    if (what < 0 || what > STEP)
        error = fail(EIO, "there is no request %d", what);
    else if (what == TRACE_ME)
        error =
            ptrace_request(PTRACE_TRACEME, 0, 0, 0) == 0 ? 0 : fail(EPERM, "it cannot be traced");
    else if ((error = adopt(pid, &operation)) == 0)
        error = handlers[what](&operation);
    if (operation.thread)
        thread_destroy(operation.thread);
    proc_close(operation.proc);
    errno = error == ENOENT ? ESRCH : error == EINVAL ? EIO : error;
    return error ? -1 : what == TRACE_ME ? 0 : operation.data;
}
