/* System calls of a watched process. The pages that a call needs are opened at its entry, what the
 * kernel reads or writes in an area is reported as a hit at its exit, and changes to the mappings
 * are followed. */
#include <linux/sched.h>
#include <sys/mman.h>

#include "control/watchpoints/watchpoints.h"

static enum call call_in(const struct thread *thread)
{
    return inner_call(call_of(arch_named(thread->call.arch), thread->call.number),
                      thread->call.args[0]);
}

static bool is_mmap(enum call call)
{
    return call == CALL_mmap || call == CALL_mmap2;
}

static bool is_sigreturn(enum call call)
{
    return call == CALL_rt_sigreturn || call == CALL_sigreturn;
}

/* The ranges whose mappings a call changes. Where it maps anew is known only at its exit. */
static void find_remapped(const struct thread *thread, bool at_exit, struct address_range ranges[2])
{
    const uint64_t *args = thread->call.args;
    const uint64_t result = (uint64_t)thread->call.result;
    const enum call call = call_in(thread);
    const bool mapped = at_exit && !thread->call.error;

    ranges[0] = ranges[1] = (struct address_range){0};
    if (call == CALL_mprotect || call == CALL_pkey_mprotect || call == CALL_munmap ||
        call == CALL_mremap || (is_mmap(call) && (args[3] & MAP_FIXED)))
        ranges[0] = range_at(args[0], args[1]);
    else if (is_mmap(call) && mapped)
        ranges[0] = range_at(result, args[1]);
    else if (call == CALL_shmat || call == CALL_ipc_shmat || call == CALL_shmdt ||
             call == CALL_old_mmap)
        ranges[0] = EVERYWHERE;
    if (call == CALL_mremap && (mapped || (args[3] & MREMAP_FIXED)))
        ranges[1] = range_at(mapped ? result : args[4], args[2]);
    if (call == CALL_brk && args[0]) {
        const uint64_t old = thread->control->watch->program_break;

        ranges[0] = old ? (struct address_range){MIN(old, args[0]), MAX(old, args[0])} : EVERYWHERE;
    }
    for (size_t i = 0; i < 2; i++)
        ranges[i] = whole_pages(ranges[i]);
}

/* False if the call makes no task. */
static bool clone_flags_of(const struct thread *thread, uint64_t *flags)
{
    const enum call call = call_in(thread);

    *flags = call == CALL_vfork ? CLONE_VM | CLONE_VFORK
             : is_clone(call)   ? thread->call.args[0]
                                : 0;
    if (call == CALL_clone3)
        read_watched_memory(thread->control->watch, thread->call.args[0], flags, sizeof(*flags));
    return call == CALL_fork || call == CALL_vfork || is_clone(call) || call == CALL_clone3;
}

/* Whether every page has to be open during the call. A child process must start with the program's
 * own protections. The kernel writes an ending thread's id and robust mutexes, wherever they are.
 * And a new sandbox may not let pages be opened afterwards. */
static bool needs_every_page(const struct thread *thread)
{
    const enum call call = call_in(thread);
    uint64_t flags;

    if (clone_flags_of(thread, &flags))
        return !(flags & CLONE_THREAD);
    return is_exec(call) || call == CALL_exit || call == CALL_exit_group || call == CALL_recvmmsg ||
           call == CALL_recvmmsg_time64 || tightens_sandbox(call, thread->call.args);
}

static void need(struct vector *touches, struct address_range range, unsigned access)
{
    const struct touch touch = {range.start, range.end - range.start, access};

    if (!is_empty(range))
        VECTOR_ADD(touches, touch);
}

/* What the call needs open beyond what its arguments point to. */
static void add_other_needs(struct thread *thread, struct vector *touches)
{
    const struct watch *watch = thread->control->watch;
    const enum call call = call_in(thread);
    const uint64_t *args = thread->call.args;
    const size_t length = watch->cpu->call_instruction.length;
    struct address_range remapped[2];

    find_remapped(thread, false, remapped);
    FOR_EACH(range, remapped)
        need(touches, *range, ANY_ACCESS);
    if (thread->watched.call.opened_all || needs_every_page(thread))
        need(touches, EVERYWHERE, ANY_ACCESS);
    if (is_sigreturn(call))
        need(touches, signal_frame_range(thread, false), PROC_WATCH_READ);
    if (call == CALL_madvise || call == CALL_mlock || call == CALL_mlock2)
        need(touches, range_at(args[0], args[1]), DATA_ACCESS);
    if (call == CALL_mseal)
        need(touches, range_at(args[0], args[1]), ANY_ACCESS);
    if (call == CALL_clone3) {
        /* How struct clone_args begins. */
        struct {
            uint64_t flags, pidfd, child_tid, parent_tid;
        } clone = {0};

        read_watched_memory(watch, args[0], &clone, sizeof(clone));
        need(touches, range_at(clone.parent_tid, sizeof(pid_t)), PROC_WATCH_WRITE);
        need(touches, range_at(clone.child_tid, sizeof(pid_t)), PROC_WATCH_WRITE);
    }
    /* The agent comes back to this entry by the thread's own instruction. */
    if (pages_are_closed(watch, range_at(thread->status.pc - length, length), PROC_WATCH_EXEC))
        need(touches, range_at(thread->status.pc - length, length), PROC_WATCH_EXEC);
}

/* Keeps, as hits, the watched bytes that the call may write. */
static void save_old_bytes(struct thread *thread, const struct vector *touches)
{
    struct watched_thread *watched = &thread->watched;
    AUTO_VECTOR struct vector writes = {0};

    for (size_t i = 0; i < touches->count; i++) {
        const struct touch *touch = (const struct touch *)touches->items + i;
        const struct address_range range = range_at(touch->address, touch->size);

        if (!(touch->access & DATA_ACCESS) || !watch_next_area(thread->control->watch, range, NULL))
            continue;
        watched->call.covers_area = true;
        need(&writes, range, touch->access & PROC_WATCH_WRITE);
    }
    arena_reset(&watched->arena);
    watched->hits = find_hits(thread, writes.items, writes.count, BEFORE | AFTER, 0);
}

static void claim_pages(struct thread *thread, struct vector *touches)
{
    const struct watch *watch = thread->control->watch;
    struct touch *all = touches->items;
    const enum call call = call_in(thread);
    bool writes = false;
    bool guarded = false;

    for (struct touch *touch = all; touch < all + touches->count; touch++) {
        const struct address_range range = range_at(touch->address, touch->size);

        touch->access |= touch->access & ALSO_UPDATED ? DATA_ACCESS : 0;
        guarded |= pages_are_guarded(watch, range, touch->access);
        writes |= pages_are_guarded(watch, range, touch->access & PROC_WATCH_WRITE);
    }
    if (!guarded)
        return;
    thread->watched.claim = call == CALL_exit || call == CALL_exit_group ? CLAIM_UNTIL_GONE
                            : call_can_sleep_closed(thread, writes)      ? CLAIM_UNTIL_ASLEEP
                                                                         : CLAIM_UNTIL_STOP;
    open_touched_pages(thread, all, touches->count);
}

/* To undo our changes, a release would have to stop the thread, and so cut a long transfer short.
 * So during one the thread has no debug registers, and if there is no other thread that could open
 * the pages, they are opened now. */
static void prepare_for_release(struct thread *thread, struct vector *touches)
{
    const struct direct_call call = direct_call_of(thread->pid, thread->tid, &thread->call);

    if (!is_large_transfer(&call) || fragility_of(&call).harm != HARM_SHORT_COUNT)
        return;
    if (thread->watched.slots_loaded)
        disarm_debug_registers(thread);
    thread->watched.slots_loaded = 0;
    if (thread->control->active == 1)
        need(touches, EVERYWHERE, ANY_ACCESS);
}

void watch_plan_remainder(struct thread *thread)
{
    AUTO_VECTOR struct vector touches = {0};

    predict_call_touches(thread, &touches);
    prepare_for_release(thread, &touches);
    claim_pages(thread, &touches);
    thread->watched.claim = thread->watched.claim ? CLAIM_UNTIL_STOP : CLAIM_NONE;
}

static enum memory_sharing sharing_of_call(const struct thread *thread)
{
    uint64_t flags;

    if (!clone_flags_of(thread, &flags) || !(flags & CLONE_VM) || (flags & CLONE_THREAD))
        return SHARING_NONE;
    return flags & CLONE_VFORK ? SHARING_DURING_CALL : SHARING_PERMANENT;
}

void watch_plan_call(struct thread *thread)
{
    struct watched_thread *watched = &thread->watched;
    AUTO_VECTOR struct vector touches = {0};

    if (watched->call.planned || !thread->syscall.in_progress)
        return;
    watched->call.planned = true;
    watched->step.remaining = 0;
    watched->passed = (struct spot){0};
    watched->call.covers_area = watched->call.closed_meanwhile = false;
    watched->call.opened_all &= watched->call.retried.pc == thread->status.pc &&
                                watched->call.retried.sp == thread->status.sp;
    predict_call_touches(thread, &touches);
    save_old_bytes(thread, &touches);
    add_other_needs(thread, &touches);
    prepare_for_release(thread, &touches);
    claim_pages(thread, &touches);
    watched->call.sharing = sharing_of_call(thread);
    thread->control->watch->suspensions += watched->call.sharing != SHARING_NONE;
}

/* ---- The exit ---- */

static void follow_mappings(struct thread *thread)
{
    struct watch *watch = thread->control->watch;
    struct address_range remapped[2];

    find_remapped(thread, true, remapped);
    FOR_EACH(range, remapped) {
        if (!watch_next_area(watch, *range, NULL))
            continue;
        if (watch->engine == PROC_WATCH_PAGES && open_pages(thread, *range, ANY_ACCESS) == 0)
            watch_lay_out_runs(watch, *range);
        refresh_slot_shadows(watch, *range);
    }
    if (call_in(thread) == CALL_brk)
        watch->program_break = (uint64_t)thread->call.result;
}

static void follow_settings(struct thread *thread)
{
    const enum call call = call_in(thread);

    if (call == CALL_rseq)
        watch_update_rseq(thread);
    else if (call == CALL_sigaltstack || is_sigreturn(call))
        thread->watched.altstack.is_known &= is_sigreturn(call) && thread->watched.altstack.size;
    else if (call == CALL_rt_sigaction || call == CALL_sigaction || call == CALL_signal)
        watch_note_ignored_signals(thread->control->watch, thread->tid);
    else if (tightens_sandbox(call, thread->call.args) && !thread->call.error)
        thread->control->watch->stays_open |=
            watch_check_filters(thread) != 0 || watch_check_code_restorable(thread) != 0;
}

/* An EFAULT is the program's own only if it comes with every page open. */
static bool try_again(struct thread *thread)
{
    struct watched_thread *watched = &thread->watched;
    struct registers registers;

    if (thread->call.error != EFAULT || thread->syscall.aborted || is_sigreturn(call_in(thread)) ||
        thread->control->watch->runs.count == 0 ||
        (watched->call.opened_all && !watched->call.closed_meanwhile) ||
        get_registers(thread->tid, &registers) != 0)
        return false;
    const struct cpu *cpu = registers.cpu;

    watched->call.opened_all |= !watched->call.closed_meanwhile;
    watched->call.retried = (struct spot){thread->status.pc, thread->status.sp};
    registers.value[cpu->pc] -= cpu->call_instruction.length;
    registers.value[cpu->number] = (uint64_t)thread->call.number;
    if (cpu->result == cpu->args[0])
        registers.value[cpu->result] = thread->call.args[0];
    thread->syscall.restart = RESTART_HIDDEN;
    return set_registers(thread->tid, &registers) == 0;
}

static void find_call_hits(struct thread *thread, const struct proc_watch_hit *saved)
{
    AUTO_VECTOR struct vector touches = {0};

    finished_call_touches(thread, &touches);
    thread->watched.hits =
        find_hits(thread, touches.items, touches.count, BEFORE | AFTER,
                  thread->status.pc - thread->control->watch->cpu->call_instruction.length);
    complete_hits(thread);
    FOR_EACH_HIT(hit, thread->watched.hits) {
        hit->call = &thread->call;
        while (saved && saved->area.address < hit->area.address)
            saved = saved->next;
        if (hit->access != PROC_WATCH_WRITE)
            continue;
        const bool known = saved && saved->old_bytes && saved->address <= hit->address &&
                           hit->address + hit->nbytes <= saved->address + saved->nbytes;
        hit->old_bytes = known ? saved->old_bytes + (hit->address - saved->address) : NULL;
    }
}

bool watch_takes_exit(struct thread *thread)
{
    struct watched_thread *watched = &thread->watched;
    const struct proc_watch_hit *saved = watched->hits;

    if (!watched->call.planned)
        return false;
    watched->call.planned = false;
    watched->hits = NULL;
    if (watched->call.sharing == SHARING_DURING_CALL ||
        (watched->call.sharing == SHARING_PERMANENT && thread->call.error))
        thread->control->watch->suspensions--;
    if (watched->call.sharing != SHARING_NONE)
        refresh_slot_shadows(thread->control->watch, EVERYWHERE);
    watched->call.sharing = SHARING_NONE;
    if (try_again(thread)) {
        thread_carry_on(thread);
        return true;
    }
    watched->call.opened_all &= thread_call_is_broken(thread);
    follow_mappings(thread);
    follow_settings(thread);
    if (watched->call.covers_area && !thread_call_is_broken(thread) && thread->call.error != EFAULT)
        find_call_hits(thread, saved);
    if (!watched->hits)
        return false;
    watched->call.exit_owed = proc_set_has(&thread->control->exits, thread->call.id);
    raise_hits(thread);
    return true;
}
