/* System V semaphores. They have no owner: the kernel knows only who last operated on each. */
#include <sys/sem.h>

#include "waits/tasks/sysv.h"

enum { MOST_OPERATIONS = 64 };

union semaphore_argument {
    struct semid_ds *status;
};

struct semaphore_question {
    int id;
    size_t count;
    struct sembuf operations[MOST_OPERATIONS];

    bool answered;
    struct sembuf blocked; /* the first operation that cannot be done */
    key_t key;
    int value, waiters;
    pid_t last_pid;
    time_t changed;
};

/* The operations of one call are tried in turn, each on what those before it have left. */
static bool would_block(const struct semaphore_question *question, size_t index, int value)
{
    const struct sembuf *operation = &question->operations[index];

    for (const struct sembuf *earlier = question->operations; earlier < operation; earlier++)
        value += earlier->sem_num == operation->sem_num ? earlier->sem_op : 0;
    return operation->sem_op == 0 ? value != 0 : value + operation->sem_op < 0;
}

static void ask_about_set(void *context)
{
    struct semaphore_question *question = context;
    struct semid_ds status = {0};

    if (semctl(question->id, 0, IPC_STAT, (union semaphore_argument){&status}) != 0)
        return;
    question->key = status.sem_perm.__key;
    question->changed = MAX(status.sem_otime, status.sem_ctime);
    for (size_t i = 0; i < question->count && !question->answered; i++) {
        const struct sembuf operation = question->operations[i];

        question->value = semctl(question->id, operation.sem_num, GETVAL);
        if (question->value < 0 || !would_block(question, i, question->value))
            continue;
        question->blocked = operation;
        question->last_pid = semctl(question->id, operation.sem_num, GETPID);
        question->waiters =
            semctl(question->id, operation.sem_num, operation.sem_op ? GETNCNT : GETZCNT);
        question->answered = true;
    }
}

/* The workers of a server such as Apache take turns to wait for a client, by a semaphore. Those of
 * a pool all wait on one that counts its jobs. */
static bool is_idle_sibling(const struct waiter *waiter, pid_t pid, bool is_lock)
{
    struct task_stat ours;
    struct task_stat theirs;

    return other_sleeps_within(pid, is_lock ? "accept ep_poll epoll_wait poll_schedule"
                                            : "semtimedop") &&
           read_thread_stat(waiter->pid, &ours) == 0 && read_thread_stat(pid, &theirs) == 0 &&
           ours.field[STAT_PPID] == theirs.field[STAT_PPID] && equal(ours.comm, theirs.comm);
}

static bool has_other_threads(const struct waiter *waiter)
{
    struct task_stat stat;

    return read_thread_stat(waiter->tid, &stat) == 0 && stat.field[STAT_THREADS] > 1;
}

static int find_holder(const struct waiter *waiter, const struct semaphore_question *answer,
                       struct wait *out)
{
    const pid_t pid = answer->last_pid;
    const bool is_lock = answer->blocked.sem_flg & SEM_UNDO;

    out->nature = NATURE_BLOCKED;
    if (!note_last_user(out, pid, answer->changed)) {
        if (!out->holders_unknown)
            out->phrase = arena_printf(waiter->arena, "%s, last used by %d, which has exited",
                                       out->phrase, pid);
        return 0;
    }
    /* So it is for a consumer that has taken the last item, and for one that locks twice. */
    if (pid == waiter->pid && !(is_lock && has_other_threads(waiter))) {
        out->nature = is_lock ? NATURE_BLOCKED : NATURE_UNKNOWN;
        out->phrase = arena_printf(waiter->arena, "%s, which it was the last to use", out->phrase);
        return 0;
    }
    if (is_idle_sibling(waiter, pid, is_lock))
        out->nature = NATURE_DEPENDS;
    out->link = "last used by";
    return add_wait_holder(out, (struct wait_holder){pid, 0, WAIT_GUESS, NULL});
}

int explain_semop(const struct waiter *waiter, struct wait *out)
{
    struct semaphore_question question = {.id = (int)waiter->args[0],
                                          .count = MIN((uint32_t)waiter->args[2], MOST_OPERATIONS)};

    out->kind = "semaphore";
    out->phrase = "for a System V semaphore";
    out->holders_unknown = true;
    if (!waiter->call)
        return 0;
    out->timed = !is_in_call(waiter, "semop") && waiter->args[3];
    out->object = arena_printf(waiter->arena, "semid %d", question.id);
    out->advice = arena_printf(waiter->arena, "%sipcs -s -i %d", namespace_prefix(waiter, "ipc"),
                               question.id);
    add_number(&out->detail, "id", PROC_VALUE_INT, (uint64_t)question.id);
    if (peek_waiter(waiter, waiter->args[1], question.operations,
                    question.count * sizeof(struct sembuf)))
        ask_in_ipc_namespace(waiter, ask_about_set, &question, sizeof(question));
    if (!question.answered)
        return 0;

    const struct sembuf *blocked = &question.blocked;
    out->phrase = arena_printf(waiter->arena, "for semaphore %u of System V set %d%s",
                               blocked->sem_num, question.id, blocked->sem_op ? "" : " to be 0");
    add_number(&out->detail, "key", PROC_VALUE_HEX, (uint32_t)question.key);
    add_number(&out->detail, "number", PROC_VALUE_UINT, blocked->sem_num);
    add_number(&out->detail, "value", PROC_VALUE_INT, (uint64_t)question.value);
    add_number(&out->detail, "operation", PROC_VALUE_INT, (uint64_t)blocked->sem_op);
    add_number(&out->detail, "undo", PROC_VALUE_BOOL, !!(blocked->sem_flg & SEM_UNDO));
    add_known(&out->detail, "waiters", PROC_VALUE_UINT, (uint64_t)question.waiters);
    return out->phrase ? find_holder(waiter, &question, out) : fail_memory();
}
