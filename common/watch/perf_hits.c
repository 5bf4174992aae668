/* From what the kernel has copied at a trap or a call, to hits and a stack. */
#include "arch/probed.h"
#include "stacks/capture.h"
#include "syscall/calls.h"
#include "watch/perf_target.h"

_Static_assert((int)RECORDED_REGISTERS == MOST_REGISTERS, "a record holds every register");

static struct registers registers_of(const struct perf_sample *sample)
{
    uint64_t words[MOST_REGISTERS];
    struct registers registers;

    memcpy(words, sample->record->registers, sizeof(words));
    if (!registers_from_native(words, &(uint64_t){UINT64_MAX}, &registers))
        registers.cpu = sample->target->watch.cpu;
    return registers;
}

static const uint8_t *stack_piece(const struct hit_record *record, uint64_t index)
{
    return index < MOST_STACK_PIECES && (record->stack_pieces >> index & 1)
               ? (const uint8_t *)(record + 1) + index * STACK_PIECE
               : NULL;
}

/* ---- Values ---- */

static unsigned changed_slots(const struct slot_values *values)
{
    unsigned changed = 0;

    for (size_t i = 0; i < MOST_SLOTS; i++)
        changed |= (unsigned)(values->old[i] != values->new[i]) << i;
    return changed & values->old_known & values->new_known;
}

static bool copy_values(const struct perf_sample *sample, bool old, uint64_t address, void *bytes,
                        size_t size)
{
    const struct slot_values *values = &sample->record->values;
    const unsigned used = copy_from_slots(&sample->target->watch.slots,
                                          old ? values->old : values->new, address, bytes, size);

    return used && !(used & ~(unsigned)(old ? values->old_known : values->new_known));
}

bool perf_sample_bytes(const struct perf_sample *sample, uint64_t address, void *bytes, size_t size)
{
    return copy_values(sample, false, address, bytes, size);
}

static const uint8_t *bytes_of(const struct perf_sample *sample, struct arena *arena,
                               const struct proc_watch_hit *hit, bool old)
{
    uint8_t *bytes = arena_alloc(arena, hit->nbytes);

    return bytes && copy_values(sample, old, hit->address, bytes, hit->nbytes) ? bytes : NULL;
}

static struct proc_watch_hit *with_values(const struct perf_sample *sample, struct arena *arena,
                                          struct proc_watch_hit *first)
{
    FOR_EACH_HIT(hit, first) {
        hit->after = true;
        hit->new_bytes = bytes_of(sample, arena, hit, false);
        hit->old_bytes = bytes_of(sample, arena, hit, hit->access == PROC_WATCH_WRITE);
    }
    return first;
}

/* ---- Instructions ---- */

/* The vector registers are not recorded. */
static size_t no_regset(void *context, unsigned note, void *buffer, size_t size)
{
    (void)context, (void)note, (void)buffer, (void)size;
    return 0;
}

static struct machine machine_of(const struct perf_sample *sample)
{
    const struct hit_record *record = sample->record;
    struct machine machine = {.registers = registers_of(sample),
                              .code_size = MIN(record->code.after_size, LONGEST_INSTRUCTION),
                              .regset = no_regset};

    memcpy(machine.code, record->code.after, machine.code_size);
    return machine;
}

static struct proc_watch_hit *hits_of_code(const struct perf_sample *sample, struct arena *arena)
{
    const struct machine machine = machine_of(sample);
    struct effect effect;

    analyze_instruction(&machine, &effect);
    return match_touches(&sample->target->watch, arena, effect.touches, 1, BEFORE,
                         effect.touches[0].address);
}

/*
 * If another thread's record has come between the slots of one trap, the first of them has been
 * reported by itself. That was the whole of it, unless its address could not be worked out.
 */
static struct proc_watch_hit *hits_of_data(const struct perf_sample *sample, struct arena *arena)
{
    const struct hit_record *record = sample->record;
    const struct watch *watch = &sample->target->watch;
    const struct late_trap trap = {.machine = machine_of(sample),
                                   .before = record->code.before,
                                   .before_size = MIN(record->code.before_size, CODE_BEFORE_TRAP),
                                   .slots = &watch->slots,
                                   .fired = record->values.fired,
                                   .changed = changed_slots(&record->values)};
    struct effect effect;

    if (analyze_late_trap(&trap, &effect) && record->kind == RECORD_SAME_TRAP)
        return NULL;
    return with_values(sample, arena,
                       match_touches(watch, arena, effect.touches + 1, effect.count - 1, AFTER,
                                     effect.touches[0].address));
}

/* ---- System calls ---- */

/* What the arguments lead to is mostly on the stack. The rest may have changed since the call. */
static size_t read_argument(const void *context, uint64_t address, void *buffer, size_t size)
{
    const struct perf_sample *sample = context;
    size_t done = 0;

    for (const uint8_t *piece; done < size;) {
        const uint64_t offset = address + done - sample->record->stack_start;
        const size_t count = MIN(size - done, STACK_PIECE - offset % STACK_PIECE);

        if ((piece = stack_piece(sample->record, offset / STACK_PIECE)))
            memcpy((char *)buffer + done, piece + offset % STACK_PIECE, count);
        else if (!read_watched_memory(&sample->target->watch, address + done, (char *)buffer + done,
                                      count))
            break;
        done += count;
    }
    return done;
}

static void describe_recorded_call(const struct hit_record *record, struct proc_call *call)
{
    const struct arch *arch = record->is_compat && compat_arch ? compat_arch : native_arch;
    uint64_t args[COUNT(call->args)];

    memcpy(args, record->call.args, sizeof(args));
    describe_call(arch, record->call.number, args, call);
    call->result = call_result(arch, record->call.result);
    call->error = call->result < 0 && call->result >= -LARGEST_ERRNO ? (int)-call->result : 0;
}

/* A slot that has fired was touched, even by a call whose pointers the table does not know. */
static void add_unexplained(const struct perf_sample *sample, struct vector *touches)
{
    const struct slots *slots = &sample->target->watch.slots;
    const struct slot_values *values = &sample->record->values;
    const unsigned left = values->fired & ~touched_slots(slots, touches->items, touches->count);

    for (size_t i = 0; i < slots->count; i++) {
        struct touch touch = slots->slot[i];

        touch.access = likely_access(&touch, changed_slots(values) >> i & 1);
        if (left >> i & 1)
            VECTOR_ADD(touches, touch);
    }
}

static struct proc_watch_hit *hits_of_call(const struct perf_sample *sample, struct arena *arena)
{
    const struct watch *watch = &sample->target->watch;
    const struct registers registers = registers_of(sample);
    const uint64_t pc = registers.value[registers.cpu->pc];
    struct proc_call *call = arena_alloc(arena, sizeof(*call));
    AUTO_VECTOR struct vector touches = {0};

    if (!call)
        return NULL;
    describe_recorded_call(sample->record, call);
    collect_call_touches(call, (struct call_memory){read_argument, sample}, &touches);
    add_unexplained(sample, &touches);

    struct proc_watch_hit *first = match_touches(watch, arena, touches.items, touches.count, AFTER,
                                                 pc - registers.cpu->call_instruction.length);
    FOR_EACH_HIT(hit, first)
        hit->call = call;
    return with_values(sample, arena, first);
}

struct proc_watch_hit *hits_of_sample(const struct perf_sample *sample, struct arena *arena)
{
    const struct slots *slots = &sample->target->watch.slots;

    if (sample->record->kind == RECORD_CALL)
        return hits_of_call(sample, arena);
    for (size_t i = 0; i < slots->count; i++)
        if ((sample->record->values.fired >> i & 1) && slots->slot[i].access == PROC_WATCH_EXEC)
            return hits_of_code(sample, arena);
    return hits_of_data(sample, arena);
}

/* ---- Stacks ---- */

int perf_sample_stack(const struct perf_sample *sample, struct proc *view, size_t depth,
                      int (*visit)(const struct proc_stack *, void *), void *context)
{
    const struct hit_record *record = sample->record;
    struct thread_capture capture = {
        .proc = view,
        .tid = (pid_t)record->tid,
        .options = PROC_STACKS_SOURCE | PROC_STACKS_MANAGED,
        .state = 'R',
        .start = {.registers = registers_of(sample), .known = UINT64_MAX},
        .captured = true,
        .copy = {.space = view->space, .tid = (pid_t)record->tid},
        .walk = {.space = view->space, .copy = &capture.copy, .depth = depth}};

    TRY(use_runtimes(&capture));
    for (size_t i = 0; i < MOST_STACK_PIECES; i++)
        if (stack_piece(record, i))
            copy_add(&capture.copy, record->stack_start + i * STACK_PIECE, stack_piece(record, i),
                     STACK_PIECE);
    walk_frames(&capture.walk, capture.start);
    if (capture.walk.truncated[0] && capture.copy.missed)
        cut_walk(&capture.walk,
                 "the next frame is not in the %d KB of stack that are copied at a hit",
                 MOST_STACK_PIECES * STACK_PIECE / 1024);
    note_bygone_managed(&capture);
    const int error = report_capture(&capture, visit, context);
    capture_deinit(&capture);
    return error;
}
