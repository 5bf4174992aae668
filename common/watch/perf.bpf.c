/*
 * The in-kernel half of the perf engine. At a trap it copies all that the reader needs, since the
 * thread runs on at once. Traps inside a system call are gathered, and sent when the call returns.
 */
#define NEEDS_OUR_CLOCK_AND_ROOT

#include "arch/traps.bpf.h"
#include "watch/perf_records.h"

enum { PF_EXITING = 0x4, PF_IO_WORKER = 0x10, PF_USER_WORKER = 0x4000 };
enum { MOST_THREADS_IN_CALLS = 32768, RED_ZONE = 128 };

struct perf_event_attr___tagged {
    __u32 type;
    __u64 sig_data;
} RELOCATED;

struct list_head {
    struct list_head *next;
} RELOCATED;

struct perf_event {
    struct list_head event_entry;
    struct perf_event_attr___tagged attr;
    enum perf_event_state { PERF_EVENT_STATE_OFF = -1 } state;
    struct bpf_prog *prog;
} RELOCATED;

struct perf_event_context {
    struct list_head event_list;
} RELOCATED;

struct task_struct___one_context {
    struct perf_event_context *perf_event_ctxp;
} RELOCATED;

/* Before Linux 6.2, software events and breakpoints are in the second. */
struct task_struct___two_contexts {
    struct perf_event_context *perf_event_ctxp[2];
} RELOCATED;

struct bpf_perf_event_data_kern {
    struct pt_regs *regs;
    struct perf_event *event;
} RELOCATED;

/* What a thread's call has done so far. The pc and sp tell it from a later call. */
struct call_so_far {
    __u64 pc, sp;
    struct slot_values values;
};

struct last_trap {
    __u64 digest; /* of the thread and its registers */
    __u64 fired;
};

struct {
    __uint(type, BPF_MAP_TYPE_RINGBUF);
    __uint(max_entries, 4096);
} ring SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(map_flags, BPF_F_MMAPABLE);
    __type(key, __u32);
    __type(value, struct shared_state);
    __uint(max_entries, 1);
} shared SEC(".maps");

/* These two are by the kernel's own ids. */
MAP(indices, HASH, __u32, __u32, MOST_PERF_PROCESSES);
MAP(calls, HASH, __u32, struct call_so_far, MOST_THREADS_IN_CALLS);
MAP(last_traps, PERCPU_ARRAY, __u32, struct last_trap, 1);

PLAN(struct perf_plan);

static __always_inline struct shared_state *shared_state(void)
{
    return bpf_map_lookup_elem(&shared, &(__u32){0});
}

static __always_inline struct shared_process *process_at(__u64 index)
{
    struct shared_state *state = shared_state();

    return state ? &state->processes[AT_MOST(index, MOST_PERF_PROCESSES - 1)] : NULL;
}

static __always_inline __u32 index_in(__u64 tag)
{
    return (tag >> TAG_INDEX_SHIFT) % MOST_PERF_PROCESSES;
}

static __always_inline struct shared_process *current_process(void)
{
    const __u32 *index =
        bpf_map_lookup_elem(&indices, &(__u32){(__u32)(bpf_get_current_pid_tgid() >> 32)});

    return index ? process_at(*index) : NULL;
}

/* These run no user code. Before Linux 6.4 the second flag is never set. */
static __always_inline bool is_worker_or_leaving(const struct task_struct *task)
{
    return task->flags & (PF_EXITING | PF_IO_WORKER | PF_USER_WORKER);
}

/* ---- Values ---- */

static __always_inline bool read_slot(const struct shared_slot *slot, __u64 *value)
{
    *value = 0;
    return bpf_probe_read_user(value, AT_MOST(slot->size, LONGEST_SLOT), (void *)slot->address) ==
           0;
}

/*
 * Notes that a slot has fired, and brings its shadow up to date. If another thread does so in the
 * meantime, its value is the later one, and must not be overwritten by ours. Global, as are the
 * other large functions, so that the verifier checks it once.
 */
__noinline int take_values(__u32 index, __u32 which, struct slot_values *values)
{
    enum { TRIES = 4 };
    struct shared_process *process = process_at(index);
    const __u64 at = AT_MOST(which, MOST_SLOTS - 1);
    const __u8 bit = (__u8)(1 << at);
    __u64 old = 0;
    __u64 new = 0;
    bool is_known = false;

    if (!process || !values)
        return 0;
    struct shared_slot *slot = &process->slots[at];
    const bool was_known = slot->is_known;
    for (int i = 0; i < TRIES; i++) {
        old = *(volatile __u64 *)&slot->shadow;
        is_known = read_slot(slot, &new);
        if (__sync_val_compare_and_swap(&slot->shadow, old, new) == old)
            break;
    }
    slot->is_known = is_known;
    if (!(values->fired & bit)) {
        values->old[at] = old;
        values->old_known |= was_known ? bit : 0;
    }
    values->fired |= bit;
    values->new[at] = new;
    values->new_known = (values->new_known & ~bit) | (is_known ? bit : 0);
    return 0;
}

/* Adds the values of the slots that have not fired: one instruction can touch several, and --equals
 * wants the whole of an area. To read a slot that is watched for reads costs a trap for each byte,
 * so the later records of one trap take the values from the shadows. */
__noinline int add_other_values(__u32 index, struct slot_values *values, __u32 by_shadows)
{
    const struct shared_process *process = process_at(index);

    if (!process || !values)
        return 0;
    for (__u32 i = 0; i < MOST_SLOTS && i < process->nslots; i++) {
        const struct shared_slot *slot = &process->slots[i];

        if ((values->fired >> i & 1) || slot->access == SLOT_EXEC)
            continue;
        values->old[i] = values->new[i] = slot->shadow;
        values->old_known |= (slot->is_known & 1) << i;
        values->new_known |= (by_shadows ? slot->is_known & 1 : read_slot(slot, &values->new[i]))
                             << i;
    }
    return 0;
}

/* ---- Records ---- */

/* Where a page is absent, the part on the pc's own page will do. */
static __always_inline void copy_code(struct hit_record *record, __u64 pc)
{
    const __u64 behind = AT_MOST(pc % STACK_PIECE, CODE_BEFORE_TRAP);
    const __u64 ahead = AT_MOST(STACK_PIECE - pc % STACK_PIECE, CODE_AFTER_TRAP);
    __u8 *before = record->code.before;
    __u8 *after = record->code.after;

    if (bpf_probe_read_user(before, CODE_BEFORE_TRAP, (void *)(pc - CODE_BEFORE_TRAP)) == 0)
        record->code.before_size = CODE_BEFORE_TRAP;
    else if (bpf_probe_read_user(before, AT_MOST(behind, CODE_BEFORE_TRAP),
                                 (void *)(pc - behind)) == 0)
        record->code.before_size = (__u8)behind;
    if (bpf_probe_read_user(after, CODE_AFTER_TRAP, (void *)pc) == 0)
        record->code.after_size = CODE_AFTER_TRAP;
    else if (bpf_probe_read_user(after, AT_MOST(ahead, CODE_AFTER_TRAP), (void *)pc) == 0)
        record->code.after_size = (__u8)ahead;
}

/* Up to the last piece that is there. A large local variable can leave a hole before that. */
__noinline int count_stack_pieces(__u64 start)
{
    char byte;

    for (int count = MOST_STACK_PIECES; count > 0; count--)
        if (bpf_probe_read_user(&byte, 1, (void *)(start + (__u64)(count - 1) * STACK_PIECE)) == 0)
            return count;
    return 0;
}

/* To wake the reader for each record would cost more than the trap. */
static __always_inline void submit(void *record)
{
    struct shared_state *state = shared_state();

    bpf_ringbuf_submit(record, state && __sync_lock_test_and_set(&state->reader_sleeps, 0)
                                   ? BPF_RB_FORCE_WAKEUP
                                   : BPF_RB_NO_WAKEUP);
}

/* What a record is made from. */
struct record_input {
    struct slot_values values;
    __u64 args[6];
    __s64 number, result;
    __u32 index;
    __u8 kind, is_compat;
    bool needs_arguments; /* which may lead to structures on the stack */
};

static __always_inline void fill_record(struct hit_record *record, const struct record_input *input)
{
    struct task_struct *task = bpf_get_current_task_btf();
    const void *regs = (void *)bpf_task_pt_regs(task);

    __builtin_memset(record, 0, sizeof(*record));
    record->kind = input->kind;
    record->is_compat = input->is_compat;
    record->index = (__u16)input->index;
    record->tid = tid_of(task);
    record->values = input->values;
    read_user_registers(task, record->registers);
    if (input->kind != RECORD_CALL) {
        copy_code(record, pc_of(regs));
        return;
    }
    record->call.number = input->number;
    record->call.result = input->result;
    __builtin_memcpy(record->call.args, input->args, sizeof(input->args));
}

/* The size of a record has to be a constant, and so has `pieces`. */
static __always_inline bool send_with(const struct record_input *input, __u64 lost,
                                      __u64 stack_start, int pieces)
{
    const __u64 time = our_time();
    struct hit_record *record =
        bpf_ringbuf_reserve(&ring, sizeof(*record) + (__u64)pieces * STACK_PIECE, 0);

    if (!record)
        return false;
    fill_record(record, input);
    record->time = time;
    record->lost = lost;
    record->stack_start = stack_start;
    for (__u64 i = 0; i < (__u64)pieces; i++) {
        /* It is 0 or a negative errno. To test it would double the verifier's work each time. */
        const __u64 outcome =
            (__u64)bpf_probe_read_user((char *)(record + 1) + i * STACK_PIECE, STACK_PIECE,
                                       (void *)(stack_start + i * STACK_PIECE));
        __u64 failed = outcome >> 63;

        OPAQUE(failed);
        record->stack_pieces |= (failed ^ 1) << i;
    }
    submit(record);
    return true;
}

/* After a loss, half of the buffer must be free, or every other line would be one of losses. */
static __always_inline bool has_room(const struct shared_state *state)
{
    return !state->has_overflowed || bpf_ringbuf_query(&ring, BPF_RB_AVAIL_DATA) <=
                                         bpf_ringbuf_query(&ring, BPF_RB_RING_SIZE) / 2;
}

static __always_inline bool send_with_stack(const struct record_input *input, __u64 lost)
{
    const __u64 sp = sp_of((void *)bpf_task_pt_regs(bpf_get_current_task_btf()));
    const __u64 start = (sp - RED_ZONE) / STACK_PIECE * STACK_PIECE;
    const int pieces = plan.wants_stacks ? count_stack_pieces(start) : 2 * input->needs_arguments;

    return pieces == 0   ? send_with(input, lost, start, 0)
           : pieces <= 2 ? send_with(input, lost, start, 2)
           : pieces <= 6 ? send_with(input, lost, start, 6)
                         : send_with(input, lost, start, MOST_STACK_PIECES);
}

__noinline int send(const struct record_input *input)
{
    struct shared_process *process = input ? process_at(input->index) : NULL;
    struct shared_state *state = shared_state();

    if (!process || !state)
        return 0;
    const bool sent = has_room(state) && send_with_stack(input, process->lost);
    state->has_overflowed = !sent;
    if (!sent && input->kind != RECORD_SAME_TRAP)
        __sync_fetch_and_add(&process->lost, 1);
    return 0;
}

/* ---- Traps ---- */

/* The kernel runs us once for each slot of a trap, in a row, and with the same registers. */
__noinline int continues_trap(__u32 which)
{
    struct task_struct *task = bpf_get_current_task_btf();
    struct last_trap *last = bpf_map_lookup_elem(&last_traps, &(__u32){0});
    __u64 words[RECORDED_REGISTERS] = {0};
    __u64 digest = bpf_get_current_pid_tgid();

    if (!last)
        return false;
    read_user_registers(task, words);
    for (int i = 0; i < RECORDED_REGISTERS; i++)
        digest = (digest ^ digest >> 32 ^ words[i]) * 0x9e3779b97f4a7c15;
    const bool continues = digest == last->digest && !(last->fired >> which & 1);

    last->digest = digest;
    last->fired = (continues ? last->fired : 0) | 1ULL << which;
    return continues;
}

/* The kernel also writes to a thread's memory between calls, as for a signal's frame. What is left
 * over from that has another pc or sp, and is dropped. */
__noinline int note_in_call(__u32 index, __u32 which)
{
    const void *regs = (void *)bpf_task_pt_regs(bpf_get_current_task_btf());
    const __u32 key = (__u32)bpf_get_current_pid_tgid();
    struct call_so_far fresh = {.pc = pc_of(regs), .sp = sp_of(regs)};
    struct call_so_far *call = bpf_map_lookup_elem(&calls, &key);
    struct shared_process *process = process_at(index);

    if (!call || call->pc != fresh.pc || call->sp != fresh.sp) {
        bpf_map_update_elem(&calls, &key, &fresh, BPF_ANY);
        call = bpf_map_lookup_elem(&calls, &key);
    }
    if (call)
        return take_values(index, which, &call->values);
    if (process)
        __sync_fetch_and_add(&process->lost, 1);
    return take_values(index, which, &fresh.values);
}

SEC("perf_event")
int on_trap(struct bpf_perf_event_data_kern *context)
{
    const __u64 tag = BPF_CORE_READ(context, event, attr.sig_data);
    const __u32 which = tag % MOST_SLOTS;
    const struct task_struct *task = bpf_get_current_task_btf();
    struct record_input input = {.index = index_in(tag), .kind = RECORD_TRAP};
    struct shared_process *process = process_at(input.index);

    if (!process)
        return 0;
    const __u32 access = process->slots[AT_MOST(which, MOST_SLOTS - 1)].access;
    if (!(access & SLOT_READ))
        __sync_fetch_and_add(&process->firings, 1);
    /* A thread's id may have passed to another process just before it was armed. */
    if ((__u32)task->tgid != process->tgid)
        return 0;
    const bool is_reported = process->is_reported && !is_worker_or_leaving(task);
    if (is_reported && is_in_kernel(BPF_CORE_READ(context, regs))) {
        note_in_call(input.index, which);
        return 0;
    }
    if (access == SLOT_EXEC)
        input.values.fired = (__u8)(1 << which);
    else
        take_values(input.index, which, &input.values);
    if (!is_reported)
        return 0;
    if (access != SLOT_EXEC && process->nslots > 1) {
        input.kind = continues_trap(which) ? RECORD_SAME_TRAP : RECORD_TRAP;
        add_other_values(input.index, &input.values, input.kind == RECORD_SAME_TRAP);
    }
    send(&input);
    return 0;
}

/* ---- System calls ---- */

static __always_inline bool overlaps(const struct shared_slot *slot, __u64 start, __u64 size)
{
    return size > 0 && (slot->address - start < size || start - slot->address < slot->size);
}

__noinline int note_silent_effect(const struct record_input *input, __u32 effect)
{
    const struct shared_process *process = input ? process_at(input->index) : NULL;
    struct slot_values unused = {0};

    if (!process)
        return 0;
    for (__u32 i = 0; i < MOST_SLOTS && i < process->nslots; i++) {
        const struct shared_slot *slot = &process->slots[i];

        if (slot->access == SLOT_EXEC)
            continue;
        if (effect == SILENT_REMAP) {
            if (overlaps(slot, input->args[0], input->args[1]))
                take_values(input->index, i, &unused);
        } else if ((effect == SILENT_FILL || (slot->access & SLOT_READ)) && input->result > 0 &&
                   overlaps(slot, input->args[1], (__u64)input->result)) {
            note_in_call(input->index, i);
        }
    }
    return 0;
}

SEC("tp_btf/sys_exit")
int on_call_exit(const __u64 *context)
{
    const struct shared_process *process = current_process();
    const void *regs = (void *)context[0];
    const __u32 key = (__u32)bpf_get_current_pid_tgid();

    if (!process || !process->is_reported)
        return 0;
    const bool is_compat = in_compat_call(bpf_get_current_task_btf());
    struct record_input input = {.kind = RECORD_CALL,
                                 .index = index_in(process->tag),
                                 .is_compat = is_compat,
                                 .number = call_number_of(regs),
                                 .result = is_compat ? (__s32)context[1] : (__s64)context[1]};
    const __u64 number = AT_MOST((__u64)input.number, PLANNED_CALLS - 1);
    const __u32 effect =
        is_compat ? plan.silent_effects[1][number] : plan.silent_effects[0][number];

    read_arguments(regs, is_compat, input.args);
    if (effect != SILENT_NONE)
        note_silent_effect(&input, effect);
    const struct call_so_far *call = bpf_map_lookup_elem(&calls, &key);
    if (!call)
        return 0;
    if (input.number >= 0 && effect != SILENT_REMAP && call->pc == pc_of(regs) &&
        call->sp == sp_of(regs)) {
        input.values = call->values;
        input.needs_arguments = effect == SILENT_NONE;
        add_other_values(input.index, &input.values, false);
        send(&input);
    }
    /* Only now, since our own reads fire the slots that are watched for reads. */
    bpf_map_delete_elem(&calls, &key);
    return 0;
}

/* The kernel has removed the breakpoints by now. */
SEC("tp_btf/sched_process_exec")
int on_exec(void *unused)
{
    struct shared_process *process = current_process();

    (void)unused;
    if (!process)
        return 0;
    process->is_reported = false;
    process->has_called_exec = true;
    __u64 notice = RECORD_NOTICE;
    bpf_ringbuf_output(&ring, &notice, sizeof(notice), BPF_RB_FORCE_WAKEUP);
    return 0;
}

/* ---- Listing the slots of threads ---- */

static __always_inline struct perf_event_context *context_of(const void *task)
{
    const struct task_struct___one_context *newer = task;
    const struct task_struct___two_contexts *older = task;

    return bpf_core_field_exists(newer->perf_event_ctxp) ? BPF_CORE_READ(newer, perf_event_ctxp)
                                                         : BPF_CORE_READ(older, perf_event_ctxp[1]);
}

/* If the event is one of ours, the bit of its slot, shifted by 16 if the event is inert. Otherwise
 * 0. */
__noinline int slot_bit_of_event(__u64 entry, __u64 tag)
{
    const struct perf_event *event =
        (void *)(entry - (__u64)(long)&((struct perf_event *)0)->event_entry);
    const __u64 own = BPF_CORE_READ(event, attr.sig_data);

    if (own / MOST_SLOTS != tag / MOST_SLOTS)
        return 0;
    const bool works = BPF_CORE_READ(event, prog) && BPF_CORE_READ(event, state) >= 0;
    return (works ? 1 : 1 << 16) << own % MOST_SLOTS;
}

/* Which slots each thread of one process has. Only the kernel knows what a thread that was born
 * during the arming has inherited. */
SEC("iter/task")
int list_slots(struct bpf_iter__task *context)
{
    enum { MOST_EVENTS = 2048 };
    const struct task_struct *task = context->task;
    const struct shared_state *state = shared_state();
    struct shared_process *process = state ? process_at(state->listed_index) : NULL;

    if (!task || !process || pid_of(task) != process->pid || is_worker_or_leaving(task))
        return 0;
    if (!process->tgid) {
        const __u32 tgid = (__u32)task->tgid;

        if (bpf_map_update_elem(&indices, &tgid, &(__u32){index_in(process->tag)}, BPF_ANY) == 0)
            process->tgid = tgid;
    }
    const struct perf_event_context *events = context_of(task);
    const struct list_head *head = &events->event_list;
    const struct list_head *entry = events ? BPF_CORE_READ(head, next) : NULL;
    __u32 found = 0;

    for (int i = 0; i < MOST_EVENTS && entry && entry != head; i++) {
        found |= (__u32)slot_bit_of_event((__u64)entry, process->tag);
        entry = BPF_CORE_READ(entry, next);
    }
    const struct thread_slots row = {tid_of(task), (__u16)found, (__u16)(found >> 16)};
    bpf_seq_write(context->meta->seq, &row, sizeof(row));
    return 0;
}

CHECK_NAMES(PERF_NAMES)
