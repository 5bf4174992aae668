/*
 * The old ptrace(): the parent waits for its child by itself. So the child is in our books only for
 * the length of one request.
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

struct asking {
    struct proc *proc;
    struct thread *thread;
    struct registers registers;
    size_t word_size;
    uintptr_t address;
    long data; /* also the result */
    bool step;
};

static int check_aligned(const struct asking *asking)
{
    return asking->address % asking->word_size ? fail(EIO, "that is not the start of a word") : 0;
}

static int read_word(struct asking *asking)
{
    uint64_t word = 0;

    TRY(check_aligned(asking));
    TRY(proc_read(asking->proc, asking->address, &word, asking->word_size));
    asking->data = asking->word_size == 4 ? (int32_t)word : (long)word;
    return 0;
}

static int write_word(struct asking *asking)
{
    TRY(check_aligned(asking));
    return proc_write(asking->proc, asking->address, &asking->data, asking->word_size);
}

static int user_index(const struct asking *asking, size_t *index)
{
    TRY(check_aligned(asking));
    *index = asking->address / asking->word_size;
    return *index < asking->registers.cpu->count ? 0 : fail(EIO, "that is outside the user area");
}

static int read_user(struct asking *asking)
{
    size_t index;

    TRY(user_index(asking, &index));
    asking->data = signed_register(&asking->registers, index);
    return 0;
}

static int write_user(struct asking *asking)
{
    size_t index;

    TRY(user_index(asking, &index));
    return proc_set_register(asking->proc, 0, asking->registers.cpu->names[index],
                             (uint64_t)asking->data);
}

static int cancel_pending(struct thread *thread)
{
    const uint64_t pending =
        (status_mask(thread->tid, "SigPnd:") | status_mask(thread->tid, "ShdPnd:")) &
        ~signal_bit(SIGKILL);
    struct loan loan;
    int error = 0;

    if (pending == 0)
        return 0;
    TRY(borrow(thread, &loan));
    if (request(PTRACE_SETOPTIONS, thread->tid, 0, PTRACE_O_TRACESYSGOOD) != 0)
        return fail_errno("cannot have it stop at calls");
    for (int signal = 1; signal < NSIG && !error; signal++)
        if ((pending & signal_bit(signal)) && !(error = delete_pending(&loan, signal, false)))
            error = delete_pending(&loan, signal, true);
    error = give_back(&loan, error);
    const bool is_restored =
        request(PTRACE_SETOPTIONS, thread->tid, 0, 0) == 0 &&
        request(PTRACE_SETSIGINFO, thread->tid, 0, (uintptr_t)&thread->signal.info) == 0;
    return error || is_restored ? error : fail_errno("cannot give it its signal back");
}

static int go_on(struct asking *asking)
{
    if (asking->data < 0 || asking->data >= NSIG)
        return fail(EIO, "there is no signal %ld", asking->data);
    if (asking->address != WHERE_IT_STOPPED)
        TRY(proc_set_register(asking->proc, 0, "pc", asking->address));
    TRY(cancel_pending(asking->thread));
    return request(asking->step ? PTRACE_SINGLESTEP : PTRACE_CONT, asking->thread->tid, 0,
                   (uintptr_t)asking->data) == 0
               ? 0
               : fail(ESRCH, "the child has been killed");
}

static int terminate(struct asking *asking)
{
    asking->data = 0;
    return proc_kill(asking->proc, 0, SIGKILL);
}

static int adopt(pid_t pid, struct asking *asking)
{
    if (claim_tracer() != 0 || thread_find(pid) || get_registers(pid, &asking->registers) != 0 ||
        proc_open_pid(pid, 0, &asking->proc) != 0)
        return fail(ESRCH, "it is not a stopped child that has asked to be traced");
    struct control *control = control_create(asking->proc, true);
    struct thread *thread = asking->thread = control ? thread_create(pid) : NULL;
    if (!thread)
        return fail_memory();
    thread_join(thread, control);
    thread_set_held(thread, true);
    thread->ownership = OWNERSHIP_TRACEME;
    thread->stop = STOP_SIGNAL;
    thread->status.flags = PROC_STOPPED | PROC_ISTOP;
    /* A job-control stop has none. */
    if (request(PTRACE_GETSIGINFO, pid, 0, (uintptr_t)&thread->signal.info) != 0 && errno != EINVAL)
        return fail_errno("cannot read its signal");
    asking->word_size = asking->registers.cpu->arch->word_size;
    return 0;
}

long proc_ptrace(int what, pid_t pid, uintptr_t address, long data)
{
    static int (*const servers[])(struct asking *) = {
        [READ_TEXT] = read_word,   [READ_DATA] = read_word,   [READ_USER] = read_user,
        [WRITE_TEXT] = write_word, [WRITE_DATA] = write_word, [WRITE_USER] = write_user,
        [CONTINUE] = go_on,        [TERMINATE] = terminate,   [STEP] = go_on};
    struct asking asking = {.address = address, .data = data, .step = what == STEP};
    int error;

    if (what < 0 || what > STEP)
        error = fail(EIO, "there is no request %d", what);
    else if (what == TRACE_ME)
        error = request(PTRACE_TRACEME, 0, 0, 0) == 0 ? 0 : fail(EPERM, "it cannot be traced");
    else if ((error = adopt(pid, &asking)) == 0)
        error = servers[what](&asking);
    if (asking.thread)
        thread_destroy(asking.thread);
    proc_close(asking.proc);
    errno = error == ENOENT ? ESRCH : error == EINVAL ? EIO : error;
    return error ? -1 : what == TRACE_ME ? 0 : asking.data;
}
