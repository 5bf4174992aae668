/* Where the rule for a pc comes from: Go's table, call frame information, or the code itself. */
#include <dwarf.h>

#include "stacks/unwind.h"
#include "symbols/libdw_guard.h"
#include "symbols/module.h"

struct rule_builder {
    struct arena *arena;
    const struct frame_abi *abi;
    struct unwind_rule *rule;
};

static struct expression keep_ops(struct arena *arena, const Dwarf_Op *ops, size_t count)
{
    Dwarf_Op *kept = arena_alloc(arena, count * sizeof(*ops));

    return kept ? (struct expression){memcpy(kept, ops, count * sizeof(*ops)), count}
                : (struct expression){0};
}

static bool begin_rule(struct rule_builder *builder, size_t room)
{
    builder->rule = arena_alloc(builder->arena,
                                sizeof(*builder->rule) + room * sizeof(builder->rule->saved[0]));
    return builder->rule;
}

static void add_saved(const struct rule_builder *builder, uint8_t index, const Dwarf_Op *ops,
                      size_t count)
{
    struct unwind_rule *rule = builder->rule;

    rule->saved[rule->count].index = index;
    rule->saved[rule->count++].where = keep_ops(builder->arena, ops, count);
}

static void add_slot(const struct rule_builder *builder, uint8_t index, int64_t from_cfa)
{
    const Dwarf_Op ops[] = {{.atom = DW_OP_call_frame_cfa},
                            {.atom = DW_OP_plus_uconst, .number = (uint64_t)from_cfa}};
    add_saved(builder, index, ops, COUNT(ops));
}

static void add_return_in(const struct rule_builder *builder, uint64_t column)
{
    add_saved(builder, builder->abi->cpu->pc, &(Dwarf_Op){.atom = DW_OP_regx, .number = column}, 1);
}

/* The return address is the word below the caller's sp. */
static const struct unwind_rule *rule_of_epilogue(struct rule_builder *builder,
                                                  struct epilogue epilogue, bool inferred)
{
    const struct frame_abi *abi = builder->abi;
    const Dwarf_Op cfa = {.atom = DW_OP_bregx,
                          .number = epilogue.by_frame_pointer ? abi->fp_column : abi->sp_column,
                          .number2 = (uint64_t)epilogue.caller_sp};

    if (!begin_rule(builder, 2))
        return NULL;
    builder->rule->cfa = keep_ops(builder->arena, &cfa, 1);
    builder->rule->is_inferred = inferred;
    if (abi->link != NO_REGISTER && epilogue.caller_sp == 0)
        add_return_in(builder, abi->link);
    else if (abi->link != NO_REGISTER && !epilogue.by_frame_pointer)
        add_slot(builder, abi->cpu->pc, -epilogue.caller_sp); /* as Go has it */
    else
        add_slot(builder, abi->cpu->pc, -(int64_t)abi->cpu->arch->word_size);
    if (epilogue.frame_pointer == FRAME_POINTER_SAVED)
        add_slot(builder, abi->fp, epilogue.saved_at);
    else if (epilogue.frame_pointer == FRAME_POINTER_KEPT)
        builder->rule->kept = UINT64_C(1) << abi->fp;
    return builder->rule;
}

static int64_t pushed_by_call(const struct frame_abi *abi)
{
    return abi->link == NO_REGISTER ? (int64_t)abi->cpu->arch->word_size : 0;
}

static const struct unwind_rule *frame_pointer_rule(struct rule_builder *builder)
{
    const int64_t record = 2 * (int64_t)builder->abi->cpu->arch->word_size;
    return rule_of_epilogue(builder, (struct epilogue){true, record, FRAME_POINTER_SAVED, -record},
                            true);
}

/* For a function that has not run a single instruction, as after a call through a bad pointer. */
static const struct unwind_rule *entry_rule(struct rule_builder *builder)
{
    if (!rule_of_epilogue(builder, (struct epilogue){.caller_sp = pushed_by_call(builder->abi)},
                          true))
        return NULL;
    builder->rule->kept = builder->abi->preserved;
    return builder->rule;
}

static const struct unwind_rule *go_rule(struct rule_builder *builder, enum go_frame kind,
                                         uint64_t size)
{
    const bool has_records = builder->abi->go_keeps_records;
    const struct epilogue plain = {.caller_sp = (int64_t)size + pushed_by_call(builder->abi),
                                   .frame_pointer = size == 0     ? FRAME_POINTER_KEPT
                                                    : has_records ? FRAME_POINTER_SAVED
                                                                  : FRAME_POINTER_LOST,
                                   .saved_at = -2 * (int64_t)builder->abi->cpu->arch->word_size};

    if (kind == GO_PLAIN)
        return rule_of_epilogue(builder, plain, false);
    if (kind == GO_BORROWS_STACK && has_records && frame_pointer_rule(builder)) {
        builder->rule->leaves_stack = true;
        return builder->rule;
    }
    /* The goroutine that a thread has switched from is no part of that thread's stack. */
    return begin_rule(builder, 0) ? builder->rule : NULL;
}

static const struct unwind_rule *cfi_rule(struct rule_builder *builder, Dwarf_Frame *frame)
{
    GUARD_LIBDW(NULL);
    const struct frame_abi *abi = builder->abi;
    Dwarf_Op room[3];
    Dwarf_Op *ops;
    size_t count;
    bool is_signal;
    const int returns = dwarf_frame_info(frame, NULL, NULL, &is_signal);

    if (returns < 0 || dwarf_frame_cfa(frame, &ops, &count) != 0 || count == 0)
        return NULL;
    const struct expression cfa = keep_ops(builder->arena, ops, count);
    if (!begin_rule(builder, abi->columns + 1) ||
        dwarf_frame_register(frame, returns, room, &ops, &count) != 0)
        return NULL;
    if (count == 0 && ops)
        return builder->rule; /* with no return address, it is the outermost */
    builder->rule->cfa = cfa;
    builder->rule->is_signal = is_signal;
    if (count > 0)
        add_saved(builder, abi->cpu->pc, ops, count);
    else
        add_return_in(builder, (uint64_t)returns);
    /* libdw's defaults are not to be relied on, so a preserved register with no rule is kept. */
    for (size_t column = 0; column < abi->columns; column++) {
        const uint8_t index = abi->of_column[column];

        if (index == abi->cpu->pc ||
            dwarf_frame_register(frame, (int)column, room, &ops, &count) != 0)
            continue;
        if (count > 0)
            add_saved(builder, index, ops, count);
        else
            builder->rule->kept |= abi->preserved & UINT64_C(1) << index;
    }
    return builder->rule;
}

struct known_rule {
    uint64_t address;
    const struct unwind_rule *rule;
};

static const struct unwind_rule *module_rule(struct module *module, const struct frame_abi *abi,
                                             uint64_t address)
{
    LOCK_MODULES;
    struct module_rules *rules = module_rules(module);
    struct known_rule *known = cache_find(&rules->cache, address);
    struct rule_builder builder = {&rules->arena, abi, NULL};
    uint64_t size = 0;

    if (known || !(known = arena_alloc(&rules->arena, sizeof(*known))))
        return known ? known->rule : NULL;
    const enum go_frame kind = module_go_frame(module, address, &size);
    AUTO_FREE Dwarf_Frame *frame = kind == GO_NONE ? module_cfi(module, address) : NULL;
    known->address = address;
    known->rule = frame             ? cfi_rule(&builder, frame)
                  : kind == GO_NONE ? NULL
                                    : go_rule(&builder, kind, size);
    cache_add(&rules->cache, known);
    return known->rule;
}

static size_t read_code(void *context, uint64_t address, void *buffer, size_t size)
{
    return space_read(context, address, buffer, size);
}

/* A handler returns to the start of the code. A thread can be caught anywhere in it. */
static const struct signal_frame *signal_frame_at(struct space *space, const struct frame_abi *abi,
                                                  uint64_t pc, bool at_return)
{
    enum { LONGEST = sizeof(abi->signal_frames->code) };
    const struct region *region = at_return ? NULL : space_region(space, pc);
    const size_t before = region ? MIN(LONGEST, pc - region->start) : 0;
    uint8_t code[2 * LONGEST];
    const size_t size = space_read(space, pc - before, code, before + LONGEST);

    for (size_t i = 0; i < abi->nsignal_frames; i++) {
        const struct signal_frame *frame = &abi->signal_frames[i];
        const size_t farthest = frame->moves_sp ? 0 : MIN(before, frame->code_length - 1);

        for (size_t at = before - farthest; at <= before && at + frame->code_length <= size; at++)
            if (memcmp(code + at, frame->code, frame->code_length) == 0)
                return frame;
    }
    return NULL;
}

/* Generated code keeps a frame pointer, and does things to sp that its instructions do not show. */
static void infer_rules(struct space *space, const struct frame_abi *abi, uint64_t pc,
                        bool at_return, bool generated, struct unwind_site *site)
{
    struct rule_builder builder = {&space->arena, abi, NULL};
    struct epilogue epilogue;
    const struct unwind_rule *by_frame_pointer = frame_pointer_rule(&builder);
    const struct unwind_rule *by_code =
        abi->find_epilogue(abi->cpu->arch->word_size, pc, at_return, read_code, space, &epilogue)
            ? rule_of_epilogue(&builder, epilogue, true)
            : NULL;
    const bool code_first = by_code && (!generated || epilogue.caller_sp == pushed_by_call(abi));

    site->rules[0] = code_first ? by_code : by_frame_pointer;
    site->rules[1] = code_first ? by_frame_pointer : by_code;
}

static void fill_site(struct space *space, const struct frame_abi *abi, uint64_t pc, bool at_return,
                      struct unwind_site *site)
{
    struct region *region = space_region(space, pc - at_return);
    struct module *module = region_module(space, region);
    const struct unwind_rule *rule =
        module ? module_rule(module, abi, pc - at_return - region->bias) : NULL;

    if (!space->is_linux && at_return && pc == UINT64_MAX >> (64 - 8 * abi->cpu->arch->word_size)) {
        site->signal_frame = abi->illumos_signal_frame;
        return;
    }
    if (!region || !region->code) {
        site->rules[0] =
            at_return ? NULL : entry_rule(&(struct rule_builder){&space->arena, abi, NULL});
        if (!at_return)
            return;
    }
    /*
     * A signal trampoline is recognised by its code, and not by its rule. A handler returns to an
     * address that follows no call, so the rule found for pc - 1 may be that of the function
     * before.
     */
    site->signal_frame = signal_frame_at(space, abi, pc, at_return);
    site->rules[0] = rule;
    if (!rule && !site->signal_frame && region && region->code)
        infer_rules(space, abi, pc, at_return, !module || !space->is_linux, site);
}

const struct unwind_site *unwind_site_at(struct space *space, const struct frame_abi *abi,
                                         uint64_t pc, bool at_return)
{
    const uint64_t key = pc << 1 | at_return;
    struct unwind_site *site = cache_find(&space->sites, key);

    if (!site && (site = arena_alloc(&space->arena, sizeof(*site)))) {
        site->key = key;
        fill_site(space, abi, pc, at_return, site);
        cache_add(&space->sites, site);
    }
    return site;
}

int64_t frame_size_at(struct space *space, const struct frame_abi *abi, uint64_t pc, bool at_return)
{
    struct unwind_site *site = (struct unwind_site *)unwind_site_at(space, abi, pc, at_return);
    const struct region *region = space_region(space, pc - at_return);

    if (!site || !region)
        return -1;
    if (!site->prologue_is_read)
        site->fp_above_sp =
            abi->find_frame_size(abi->cpu->arch->word_size, pc, region->start, read_code, space);
    site->prologue_is_read = true;
    return site->fp_above_sp;
}
