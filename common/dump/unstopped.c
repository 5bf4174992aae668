/* The threads of a core that were not stopped. Their registers come from BPF or from /proc. */
#include "control/control.h"
#include "control/ptrace.h"
#include "control/spare.h"
#include "dump/dump.h"
#include "kernel/features.h"
#include "probes/tasks/iterator.h"
#include "stacks/sleeper.h"
#include "util/thread_list.h"

/* /proc tells where a thread entered the kernel, which is enough to begin a stack with. */
static enum extent_of_registers read_unstopped(struct dump *dump, pid_t tid,
                                               struct thread_view *out)
{
    const pid_t pid = dump->proc->pid;
    const struct progress now = read_progress(pid, tid);
    struct task_call call;

    if (probe_thread(&dump->table, tid, &now, out) == 0 && out->registers.cpu == dump->cpu)
        return GENERAL_REGISTERS;
    if (read_task_call(AT_FDCWD, proc_path(pid, "task/%d/syscall", tid).text, &call) != 0 ||
        call.pc == 0) {
        *out = view_of_call(dump->cpu, &(struct task_call){.number = -1});
        return NO_REGISTERS;
    }
    *out = view_of_call(dump->cpu, &call);
    guess_missing_registers(dump->proc, tid, out);
    return PC_AND_SP;
}

enum { PREPARED = -1 };

static int prepare_if_spared(int tid, const char *name, void *context)
{
    struct dump *dump = context;
    struct thread_view view;
    struct task_stat stat;

    (void)name;
    if (check_harmless_stop(dump->proc, tid) != EBUSY ||
        read_task_stat(AT_FDCWD, proc_path(dump->proc->pid, "task/%d/stat", tid).text, &stat) !=
            0 ||
        task_is_kernel_worker(&stat))
        return 0;
    /* One thread is enough to load the BPF iterator. Without it, each thread may be in other code,
     * whose unwind rules have to be read. */
    read_unstopped(dump, tid, &view);
    return iterators_are_loaded() ? PREPARED : 0;
}

int dump_prepare_unstopped(struct dump *dump)
{
    const int error = live_walk_tids(dump->proc, prepare_if_spared, dump);
    return error == PREPARED ? 0 : error;
}

enum extent_of_registers dump_add_unstopped(struct dump *dump, pid_t tid)
{
    struct thread_view view;
    const enum extent_of_registers extent = read_unstopped(dump, tid, &view);

    wind_back_as_for_tracer(&view);
    dump_add_thread_status(dump, tid, &view.registers, status_mask(tid, "SigBlk:"), false);
    if (extent != GENERAL_REGISTERS)
        note_writer_add(&dump->note, SECTION_UNSTOPPED, &tid);
    return extent;
}

static int add_to_list_of(const struct left_alone *thread, void *list)
{
    return vector_append(list, thread, sizeof(*thread));
}

int dump_list_left_alone(struct dump *dump)
{
    TRY(walk_left_alone(dump->proc->control, add_to_list_of, &dump->left_alone));
    vector_sort(&dump->left_alone, sizeof(struct left_alone));
    return 0;
}

int dump_warn_of_left_alone(struct dump *dump, enum extent_of_registers least)
{
    static const char *const extents[] = {[NO_REGISTERS] = "no registers",
                                          [PC_AND_SP] = "only the pc and sp",
                                          [GENERAL_REGISTERS] = "only the general registers"};
    AUTO_VECTOR struct vector tids = {0};
    const char *why = NULL;

    FOR_EACH_IN(const struct left_alone, thread, &dump->left_alone) {
        if (thread->kernel_worker)
            continue;
        why = why ? why : thread->why;
        TRY(vector_append(&tids, &(pid_t){(pid_t)thread->tid}, sizeof(pid_t)));
    }
    if (why)
        add_warning(dump->proc, "the core has %s of %s, left alone%s: %s", extents[least],
                    name_threads(tids.items, tids.count).text,
                    tids.count > 1 ? ". Of the first" : "", why);
    return 0;
}

int dump_check_left_alone(struct dump *dump)
{
    const bool is_sure = procfs_shows_calls();
    AUTO_VECTOR struct vector tids = {0};

    FOR_EACH_IN(const struct left_alone, thread, &dump->left_alone)
        if (!thread->kernel_worker && (!is_sure || left_alone_has_run(thread)))
            TRY(vector_append(&tids, &(pid_t){(pid_t)thread->tid}, sizeof(pid_t)));
    if (tids.count > 0)
        add_warning(dump->proc,
                    "%s %s while the memory was copied, so the core %s all of one moment; "
                    "-F stops every thread",
                    name_threads(tids.items, tids.count).text, is_sure ? "ran" : "may have run",
                    is_sure ? "is not" : "may not be");
    return 0;
}
