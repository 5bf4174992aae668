/* The threads of a core. Their ids mean nothing on this machine, so /proc is never asked. */
#include "sources/snapshot/snapshot.h"
#include "stacks/capture.h"
#include "symbols/module.h"
#include "syscall/calls.h"

pid_t saved_ns_id(const struct saved_thread *thread)
{
    return thread->info.ns_tid > 0 ? thread->info.ns_tid : thread->info.tid;
}

/* A core cannot tell an owner that has exited from one in the parent, or in another process. */
void find_saved_mutex_owner(const struct snapshot *snapshot, struct proc_stack *stack)
{
    const struct saved_thread *owner =
        cache_find(&snapshot->thread_by_id, (uint64_t)stack->mutex_ns_owner);

    if (!owner || saved_ns_id(owner) != stack->mutex_ns_owner) {
        owner = NULL;
        FOR_EACH_IN(struct saved_thread *const, each, &snapshot->threads)
            if (saved_ns_id(*each) == stack->mutex_ns_owner)
                owner = *each;
    }
    if (!owner)
        return;
    const bool exited = owner->status.flags & PROC_ZOMBIE;
    stack->mutex_owner = owner->info.tid;
    stack->mutex_owner_pid = exited ? -1 : snapshot->psinfo.pid;
    stack->mutex_owner_state = exited ? PROC_OWNER_EXITED : PROC_OWNER_SAME_PROCESS;
}

/* On some CPUs the kernel moves the pc back to an interrupted system call before it dumps core.
 * Then only the instruction at the pc shows that the thread was in a call. */
static void note_call(struct thread_capture *capture)
{
    const struct registers *registers = &capture->start.registers;
    const struct cpu *cpu = registers->cpu;
    const struct instruction *call = &cpu->call_instruction;
    uint8_t code[sizeof(call->bytes)];
    uint64_t args[COUNT(cpu->args)];

    capture->in_call = capture->saved->status.call != NULL;
    if (capture->in_call)
        capture->call = *capture->saved->status.call;
    if (capture->in_call || !cpu->rewinds_before_stop || !capture->walk.space->is_linux ||
        space_read(capture->walk.space, registers->value[cpu->pc], code, call->length) !=
            call->length ||
        memcmp(code, call->bytes, call->length) != 0)
        return;
    for (size_t i = 0; i < COUNT(args); i++)
        args[i] = registers->value[cpu->args[i]];
    describe_call(cpu->arch, signed_register(registers, cpu->number), args, &capture->call);
    capture->in_call = true;
}

static void walk_saved(struct thread_capture *capture, const struct snapshot *snapshot)
{
    const struct saved_thread *thread = capture->saved;

    if (capture->state == 'Z' || capture->kernel_worker)
        return;
    if (!thread->registers.cpu) {
        if (thread->shown.count > 0 || snapshot->big_endian)
            cut_walk(&capture->walk, "the stacks of this CPU cannot be walked");
        else
            cut_walk(&capture->walk, "%s has no registers for it that we can read", snapshot->kind);
        return;
    }
    capture->start = (struct cursor){thread->registers, .known = ~thread->lacking};
    capture->walk.guessing = thread->lacking ? GUESS_BY_SEARCH : GUESS_NOTHING;
    capture->captured = true;
    note_call(capture);
    walk_frames(&capture->walk, capture->start);
    note_arguments(capture);
    begin_managed(capture);
    copy_chains(&capture->managed, capture->walk.depth);
    note_managed(capture, true);
}

static int visit_saved(const struct thread_capture *prototype, const struct saved_thread *thread,
                       stack_visitor *visit, void *context)
{
    struct thread_capture capture = *prototype;

    capture.saved = thread;
    capture.tid = thread->info.tid;
    capture.state = (char)(thread->status.flags & PROC_ZOMBIE ? 'Z' : thread->info.state);
    capture.kernel_worker = thread->kernel_worker;
    capture.walk.copy = &capture.copy;
    walk_saved(&capture, capture.walk.space->snapshot);
    const int error = report_capture(&capture, visit, context);
    capture_deinit(&capture);
    return error;
}

int walk_saved_stacks(struct thread_capture *prototype, pid_t tid, stack_visitor *visit,
                      void *context)
{
    struct proc *proc = prototype->proc;
    const struct snapshot *snapshot = snapshot_of(proc);

    if (!snapshot)
        return fail_unsupported(proc, "stacks");
    struct saved_thread *const *threads = snapshot->threads.items;
    if (snapshot->threads.count == 0)
        return fail(ENOTSUP, "%s has no threads", snapshot->kind);
    if (prototype->options & PROC_STACKS_KERNEL)
        add_warning(proc, "%s has no kernel stacks", snapshot->kind);
    TRY(space_of(proc, &prototype->walk.space));
    if ((prototype->options & PROC_STACKS_MUTEXES) && !prototype->walk.space->is_linux)
        return fail(ENOTSUP, "only the mutexes of Linux's glibc are known, not those of %s",
                    snapshot->system->name);
    TRY(use_runtimes(prototype));
    prototype->copy = (struct memory_copy){.space = prototype->walk.space, .on_demand = true};
    for (size_t i = 0; i < snapshot->threads.count; i++)
        if (tid ? threads[i]->info.tid == tid : proc_selects(proc, threads[i]->info.tid))
            TRY(visit_saved(prototype, threads[i], visit, context));
    return 0;
}
