/* Stops the threads that can be stopped, and makes the notes of each. */
#include <elf.h>

#include "arch/core_format.h"
#include "control/control.h"
#include "control/ptrace.h"
#include "control/spare.h"
#include "dump/dump.h"

/* The other threads are stopped while we wait. So a thread in state D gets only STUCK_POLLS to come
 * out of it, while one that merely waits for a CPU gets STARVED_POLLS. */
enum { STOP_POLL_MS = 25, STUCK_POLLS = 8, STARVED_POLLS = 400 };

static int awaits_cpu(const struct controlled_thread *thread, void *unused)
{
    (void)unused;
    return !thread->held && !thread->exiting && task_is_running(thread->tid);
}

int dump_stop_threads(struct dump *dump)
{
    int error = proc_stop(dump->proc, 0, STOP_POLL_MS);

    for (int polls = 1; error == ETIMEDOUT || error == EINTR; polls++) {
        if (polls >= STARVED_POLLS ||
            (polls >= STUCK_POLLS && !control_walk_threads(dump->proc, awaits_cpu, NULL)))
            return proc_wait_stop(dump->proc, 0, 0) == ECANCELED ? ECANCELED : 0;
        error = proc_wait_stop(dump->proc, 0, STOP_POLL_MS);
    }
    return error;
}

static int add_stopped(struct dump *dump, pid_t tid)
{
    struct regset set;
    AUTO_BUFFER struct buffer others = {0};
    struct registers general;
    uint64_t mask;

    TRY(get_registers(tid, &general));
    TRY(get_signal_mask(tid, &mask));
    if (general.cpu != dump->cpu)
        return fail(ENOTSUP, "thread %d runs %s code in a process of %s", tid,
                    general.cpu->arch->name, dump->cpu->arch->name);
    for (const unsigned *type = core_format_of(dump->cpu->arch)->regsets; *type; type++) {
        set.size = sizeof(set.bytes);
        if (get_regset(tid, *type, set.bytes, &set.size) == 0)
            dump_add_note(&others, *type, set.bytes, set.size);
    }
    dump_add_thread_status(dump, tid, &general, mask, others.size > 0);
    buffer_append(&dump->thread_notes, &others);
    return 0;
}

static void add_stuck(struct dump *dump, pid_t tid)
{
    const enum extent_of_registers extent = dump_add_unstopped(dump, tid);

    add_warning(dump->proc, "thread %d is stuck in the kernel, so the core has %s", tid,
                extent == GENERAL_REGISTERS ? "only its general registers"
                : extent == PC_AND_SP       ? "only its pc and sp"
                                            : "none of its registers");
}

static int add_attached(const struct controlled_thread *thread, void *context)
{
    struct dump *dump = context;

    if (thread->exiting || (!thread->held && task_has_ended(thread->tid)))
        return 0;
    if (thread->held)
        TRY(add_stopped(dump, thread->tid));
    else
        add_stuck(dump, thread->tid);
    dump->result->threads++;
    return 0;
}

/* Adds threads that were left alone: the main thread if `leader` is set, else all the others. */
static void add_spared(struct dump *dump, bool leader, enum extent_of_registers *least)
{
    FOR_EACH_IN(const struct left_alone, thread, &dump->left_alone) {
        const pid_t tid = (pid_t)thread->tid;

        if ((tid == dump->proc->pid) != leader)
            continue;
        dump->result->threads++;
        if (thread->kernel_worker) {
            note_writer_add(&dump->note, SECTION_KERNEL_WORKERS, &tid);
            continue;
        }
        const enum extent_of_registers extent = dump_add_unstopped(dump, tid);
        *least = MIN(*least, extent);
    }
}

int dump_gather_registers(struct dump *dump)
{
    enum extent_of_registers least = GENERAL_REGISTERS;

    TRY(require_control(dump->proc));
    TRY(dump_list_left_alone(dump));
    note_writer_begin(&dump->note, SECTION_UNSTOPPED);
    note_writer_begin(&dump->note, SECTION_KERNEL_WORKERS);
    /* A debugger begins with the first thread of a core. */
    add_spared(dump, true, &least);
    TRY(control_walk_threads(dump->proc, add_attached, dump));
    add_spared(dump, false, &least);
    TRY(dump_warn_of_left_alone(dump, least));
    return dump->first_status_size ? 0 : fail(ESRCH, "the process has ended");
}
