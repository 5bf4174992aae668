/* Message queues, of System V and of POSIX. */
#include <stdio.h>
#include <sys/msg.h>
#include <sys/stat.h>

#include "sources/live/host/index.h"
#include "stacks/capture.h"
#include "util/target_read.h"
#include "waits/tasks/sysv.h"

static void begin_queue_wait(const struct waiter *waiter, bool sends, const char *name,
                             struct wait *out)
{
    out->kind = "message_queue";
    out->nature = sends ? NATURE_BLOCKED : NATURE_FOR_WORK;
    out->phrase =
        arena_printf(waiter->arena, sends ? "for room in %s" : "for a message in %s", name);
}

/* Anyone may send to a queue, so a server that reads one is idle whatever its clients do, unless
 * one of them is stopped. */
static int add_other_end(struct wait_holder holder, struct wait *out)
{
    const char state = live_task_state(holder.pid);

    if (out->nature == NATURE_FOR_WORK && (state == 'T' || state == 't'))
        out->nature = NATURE_DEPENDS;
    return add_wait_holder(out, holder);
}

/* ---- System V: the kernel knows who last sent and who last received ---- */

struct queue_question {
    int id;
    bool answered;
    struct msqid_ds status;
};

static void ask_about_queue(void *context)
{
    struct queue_question *question = context;

    question->answered = msgctl(question->id, IPC_STAT, &question->status) == 0;
}

static int explain_sysv_queue(const struct waiter *waiter, bool sends, struct wait *out)
{
    struct queue_question question = {.id = (int)waiter->args[0]};
    const struct msqid_ds *status = &question.status;
    char name[48] = "a System V queue";

    if (waiter->call) {
        snprintf(name, sizeof(name), "System V queue %d", question.id);
        out->object = arena_printf(waiter->arena, "msqid %d", question.id);
        out->advice = arena_printf(waiter->arena, "%sipcs -q -i %d",
                                   namespace_prefix(waiter, "ipc"), question.id);
        add_number(&out->detail, "id", PROC_VALUE_INT, (uint64_t)question.id);
        ask_in_ipc_namespace(waiter, ask_about_queue, &question, sizeof(question));
    }
    begin_queue_wait(waiter, sends, name, out);
    out->holders_unknown = !question.answered;
    if (!question.answered)
        return 0;
    add_number(&out->detail, "key", PROC_VALUE_HEX, (uint32_t)status->msg_perm.__key);
    add_number(&out->detail, "messages", PROC_VALUE_UINT, status->msg_qnum);
    add_number(&out->detail, "bytes", PROC_VALUE_UINT, status->msg_cbytes);
    add_number(&out->detail, "capacity", PROC_VALUE_UINT, status->msg_qbytes);

    const pid_t pid = sends ? status->msg_lrpid : status->msg_lspid;
    const time_t when = sends ? status->msg_rtime : status->msg_stime;
    if (when == 0 || !note_last_user(out, pid, when) || pid == waiter->pid)
        return 0;
    /* By custom, a client's replies have its id as their type. */
    if (!sends && (pid_t)waiter->args[3] == thread_ns_id(waiter->pid))
        out->nature = NATURE_DEPENDS;
    out->link = sends ? "last read by" : "last written by";
    return add_other_end((struct wait_holder){pid, 0, WAIT_GUESS, NULL}, out);
}

int explain_msgsnd(const struct waiter *waiter, struct wait *out)
{
    return explain_sysv_queue(waiter, true, out);
}

int explain_msgrcv(const struct waiter *waiter, struct wait *out)
{
    return explain_sysv_queue(waiter, false, out);
}

/* ---- POSIX: a queue is a file ---- */

/* Workers that have a queue open both ways, and all wait on it, do not wait for each other. */
static bool waits_likewise(const struct opener *opener, const struct task_call *ours)
{
    struct task_call theirs;

    return read_task_call(AT_FDCWD, proc_path(opener->tid, "syscall").text, &theirs) == 0 &&
           theirs.number == ours->number && (int)theirs.args[0] == opener->fd;
}

static int add_openers(const struct waiter *waiter, struct file_id queue, int needed,
                       struct wait *out)
{
    AUTO_VECTOR struct vector openers = {0};
    struct task_call call;

    if (read_task_call(AT_FDCWD, proc_path(waiter->tid, "syscall").text, &call) != 0)
        return 0;
    const int error = host_file_openers(queue, &openers);
    if (error)
        return is_shortage(error) ? error : 0;
    FOR_EACH_IN(const struct opener, opener, &openers) {
        const bool might = opener->access == O_RDWR || opener->access < 0;

        if (opener->access == needed ||
            (might && opener->pid != waiter->pid && !waits_likewise(opener, &call)))
            TRY(add_other_end(
                (struct wait_holder){opener->pid, 0, might ? WAIT_GUESS : WAIT_CERTAIN, NULL},
                out));
    }
    settle_certainty(out);
    out->holders_unknown = out->holders.count == 0 && has_unseen_processes();
    return 0;
}

static int explain_posix_queue(const struct waiter *waiter, bool sends, struct wait *out)
{
    const struct proc_path link = proc_path(waiter->tid, "fd/%d", (int)waiter->args[0]);
    struct stat file;

    out->object = read_link(waiter->arena, AT_FDCWD, link.text);
    const char *name =
        arena_printf(waiter->arena, "POSIX queue %s", out->object ? out->object : "?");
    if (!name)
        return fail_memory();
    begin_queue_wait(waiter, sends, name, out);
    out->link = sends ? "read by" : "written by";
    out->timed = waiter->args[4];
    out->holders_unknown = true;
    if (TARGET_READ(stat(link.text, &file)) != 0)
        return 0;
    return add_openers(waiter, (struct file_id){file.st_dev, file.st_ino},
                       sends ? O_RDONLY : O_WRONLY, out);
}

int explain_mq_send(const struct waiter *waiter, struct wait *out)
{
    return explain_posix_queue(waiter, true, out);
}

int explain_mq_receive(const struct waiter *waiter, struct wait *out)
{
    return explain_posix_queue(waiter, false, out);
}
