/*
 * Reading x86 instructions, for code with no unwind rules, such as all of musl. They are followed
 * forward to a return, keeping account of the stack and frame pointers alone. Followed from a
 * prologue in the same way, they give the size of a frame.
 */
#include <Zydis/Zydis.h>

#include "arch/frames.h"

enum { MOST_INSTRUCTIONS = 2048, MOST_PATHS = 64 };

/* A value as an offset from what sp or the frame pointer was at the start. With `loaded`, it is
 * what the memory at that address held then. */
struct symbolic_value {
    enum { UNKNOWN, FROM_SP, FROM_FP } base;
    int64_t offset;
    bool loaded;
};

struct code_path {
    uint64_t pc;
    struct symbolic_value sp, fp;
    struct symbolic_value pushed_at, pushed; /* the last push of the frame pointer */
    /* Against stack clashes, a large frame is made by a loop that lowers sp until it meets r11. */
    struct symbolic_value r11;
    bool after_call, has_called, loop_is_over;
};

struct code_walk {
    ZydisDecoder decoder;
    int64_t word;
    code_reader *read;
    void *context;
    struct code_path waiting[MOST_PATHS];
    size_t nwaiting, nseen;
    struct {
        uint64_t pc;
        int64_t sp;
    } seen[MOST_INSTRUCTIONS];
    /* For the size of a frame: sp at the goal, and at a jump through a table. */
    uint64_t goal;
    struct symbolic_value at_goal, at_switch;
    bool varies;
};

static struct symbolic_value *tracked(struct code_path *path, ZydisRegister name)
{
    if (name == ZYDIS_REGISTER_RSP || name == ZYDIS_REGISTER_ESP)
        return &path->sp;
    if (name == ZYDIS_REGISTER_R11)
        return &path->r11;
    return name == ZYDIS_REGISTER_RBP || name == ZYDIS_REGISTER_EBP ? &path->fp : NULL;
}

static struct symbolic_value *register_of(struct code_path *path,
                                          const ZydisDecodedOperand *operand)
{
    return operand->type == ZYDIS_OPERAND_TYPE_REGISTER ? tracked(path, operand->reg.value) : NULL;
}

static struct symbolic_value plus(struct symbolic_value value, int64_t amount)
{
    return value.loaded ? (struct symbolic_value){0}
                        : (struct symbolic_value){value.base, value.offset + amount, false};
}

static struct symbolic_value address_of(struct code_path *path, const ZydisDecodedOperand *operand)
{
    const struct symbolic_value *base =
        operand->type == ZYDIS_OPERAND_TYPE_MEMORY && operand->mem.index == ZYDIS_REGISTER_NONE
            ? tracked(path, operand->mem.base)
            : NULL;
    return base ? plus(*base, operand->mem.disp.value) : (struct symbolic_value){0};
}

static struct symbolic_value load(const struct code_path *path, struct symbolic_value address)
{
    if (address.base == path->pushed_at.base && address.offset == path->pushed_at.offset)
        return path->pushed;
    return address.loaded ? (struct symbolic_value){0}
                          : (struct symbolic_value){address.base, address.offset, true};
}

static void pop(struct code_path *path, struct symbolic_value *into, int64_t word)
{
    const struct symbolic_value top = load(path, path->sp);

    path->sp = plus(path->sp, word);
    if (into)
        *into = top;
}

static void invalidate_written(struct code_path *path, const ZydisDecodedInstruction *instruction,
                               const ZydisDecodedOperand *operands)
{
    for (size_t i = 0; i < instruction->operand_count; i++) {
        struct symbolic_value *written = register_of(path, &operands[i]);
        if (written && (operands[i].actions & ZYDIS_OPERAND_ACTION_MASK_WRITE))
            *written = (struct symbolic_value){0};
    }
}

static void execute(struct code_path *path, const ZydisDecodedInstruction *instruction,
                    const ZydisDecodedOperand *operands, int64_t word)
{
    const ZydisMnemonic name = instruction->mnemonic;
    const ZydisDecodedOperand *from = &operands[1];
    struct symbolic_value *to =
        instruction->operand_count_visible ? register_of(path, &operands[0]) : NULL;
    const bool is_whole = to && operands[0].size == 8 * word;

    if (instruction->meta.category == ZYDIS_CATEGORY_PUSH) {
        path->sp = plus(path->sp, -word);
        if (to == &path->fp) {
            path->pushed_at = path->sp;
            path->pushed = path->fp;
        }
    } else if (instruction->meta.category == ZYDIS_CATEGORY_POP) {
        pop(path, to, word);
    } else if (name == ZYDIS_MNEMONIC_LEAVE) {
        path->sp = path->fp;
        pop(path, &path->fp, word);
    } else if (is_whole && (name == ZYDIS_MNEMONIC_ADD || name == ZYDIS_MNEMONIC_SUB) &&
               from->type == ZYDIS_OPERAND_TYPE_IMMEDIATE) {
        *to = plus(*to, name == ZYDIS_MNEMONIC_ADD ? from->imm.value.s : -from->imm.value.s);
    } else if (name == ZYDIS_MNEMONIC_CMP && to == &path->sp &&
               register_of(path, from) == &path->r11) {
        path->sp = path->r11;
        path->loop_is_over = true;
    } else if (is_whole && name == ZYDIS_MNEMONIC_LEA) {
        *to = address_of(path, from);
    } else if (is_whole && name == ZYDIS_MNEMONIC_MOV) {
        const struct symbolic_value *source = register_of(path, from);
        *to = source ? *source : load(path, address_of(path, from));
    } else {
        invalidate_written(path, instruction, operands);
    }
}

static bool describe_epilogue(const struct code_path *path, int64_t word, struct epilogue *out)
{
    if (path->sp.base == UNKNOWN || path->sp.loaded)
        return false;
    *out = (struct epilogue){.by_frame_pointer = path->sp.base == FROM_FP,
                             .caller_sp = path->sp.offset + word,
                             .frame_pointer = FRAME_POINTER_LOST};
    if (path->fp.loaded && path->fp.base == path->sp.base) {
        out->frame_pointer = FRAME_POINTER_SAVED;
        out->saved_at = path->fp.offset - out->caller_sp;
    } else if (!path->fp.loaded && path->fp.base == FROM_FP && path->fp.offset == 0) {
        out->frame_pointer = FRAME_POINTER_KEPT;
    }
    return true;
}

static bool is_new(struct code_walk *walk, const struct code_path *path)
{
    for (size_t i = 0; i < walk->nseen; i++)
        if (walk->seen[i].pc == path->pc) {
            walk->varies |= walk->seen[i].sp != path->sp.offset;
            return false;
        }
    if (walk->nseen == MOST_INSTRUCTIONS)
        return false;
    walk->seen[walk->nseen].pc = path->pc;
    walk->seen[walk->nseen++].sp = path->sp.offset;
    return true;
}

/* What follows a call that does not return is a trap, padding, or the start of another function. */
static bool is_dead_end(const struct code_path *path, const ZydisDecodedInstruction *instruction)
{
    const ZydisMnemonic name = instruction->mnemonic;

    return name == ZYDIS_MNEMONIC_HLT || name == ZYDIS_MNEMONIC_UD2 ||
           name == ZYDIS_MNEMONIC_INT3 ||
           (path->after_call && (name == ZYDIS_MNEMONIC_ENDBR64 || name == ZYDIS_MNEMONIC_ENDBR32));
}

/* A function sets up its frame pointer before it calls. So a path that does it afterwards has run
 * on from a call that does not return, into the next function. */
static bool has_left_function(const struct code_path *path)
{
    return path->has_called && path->fp.base != UNKNOWN && !path->fp.loaded &&
           path->fp.base == path->pushed_at.base && path->fp.offset == path->pushed_at.offset;
}

static bool keeps_frame(const struct code_path *path)
{
    return path->fp.base == FROM_FP && !path->fp.loaded && path->fp.offset == 0;
}

/* Notes where sp is on arrival at an instruction. False once the path has left the frame. */
static bool measure(struct code_walk *walk, const struct code_path *path)
{
    if (!keeps_frame(path))
        return false;
    walk->varies |= path->sp.base != FROM_FP || path->sp.loaded;
    if (path->pc == walk->goal && walk->at_goal.base == UNKNOWN)
        walk->at_goal = path->sp;
    return !walk->varies;
}

/* True at a return, with what that shows in *out. A walk with a goal takes every path. */
static bool follow(struct code_walk *walk, struct code_path path, struct epilogue *out)
{
    while ((!walk->goal || measure(walk, &path)) && is_new(walk, &path)) {
        uint8_t code[ZYDIS_MAX_INSTRUCTION_LENGTH];
        const size_t size = walk->read(walk->context, path.pc, code, sizeof(code));
        ZydisDecodedOperand operands[ZYDIS_MAX_OPERAND_COUNT];
        ZydisDecodedInstruction instruction;

        if (!ZYAN_SUCCESS(
                ZydisDecoderDecodeFull(&walk->decoder, code, size, &instruction, operands)) ||
            is_dead_end(&path, &instruction) || has_left_function(&path))
            return false;
        const ZydisInstructionCategory kind = instruction.meta.category;
        const bool direct =
            instruction.operand_count_visible && operands[0].type == ZYDIS_OPERAND_TYPE_IMMEDIATE;
        const uint64_t distance = direct ? operands[0].imm.value.u : 0;

        path.pc += instruction.length;
        path.after_call = kind == ZYDIS_CATEGORY_CALL ||
                          (path.after_call && instruction.mnemonic == ZYDIS_MNEMONIC_NOP);
        path.has_called |= path.after_call;
        if (kind == ZYDIS_CATEGORY_RET)
            return !walk->goal && describe_epilogue(&path, walk->word, out);
        if (kind == ZYDIS_CATEGORY_UNCOND_BR && !direct) {
            walk->at_switch = path.sp;
            return false;
        }
        if (kind == ZYDIS_CATEGORY_UNCOND_BR) {
            path.pc += distance;
        } else if (kind == ZYDIS_CATEGORY_COND_BR && path.loop_is_over) {
            path.loop_is_over = false;
        } else if (kind == ZYDIS_CATEGORY_COND_BR && walk->nwaiting < MOST_PATHS) {
            walk->waiting[walk->nwaiting] = path;
            walk->waiting[walk->nwaiting++].pc += distance;
        } else if (kind != ZYDIS_CATEGORY_CALL) {
            execute(&path, &instruction, operands, walk->word);
        }
    }
    return false;
}

static bool explore(struct code_walk *walk, struct code_path start, struct epilogue *out)
{
    const bool wide = walk->word == 8;

    ZydisDecoderInit(&walk->decoder,
                     wide ? ZYDIS_MACHINE_MODE_LONG_64 : ZYDIS_MACHINE_MODE_LEGACY_32,
                     wide ? ZYDIS_STACK_WIDTH_64 : ZYDIS_STACK_WIDTH_32);
    walk->waiting[walk->nwaiting++] = start;
    while (walk->nwaiting > 0)
        if (follow(walk, walk->waiting[--walk->nwaiting], out))
            return true;
    return false;
}

bool x86_find_epilogue(size_t word_size, uint64_t pc, bool at_return, code_reader *read,
                       void *context, struct epilogue *out)
{
    struct code_walk walk = {.word = (int64_t)word_size, .read = read, .context = context};
    const struct code_path start = {.pc = pc,
                                    .sp = {FROM_SP, 0, false},
                                    .fp = {FROM_FP, 0, false},
                                    .after_call = at_return,
                                    .has_called = at_return};

    return explore(&walk, start, out);
}

/*
 * A stripped object does not say where its functions begin, so this goes back to the nearest bytes
 * that copy sp to the frame pointer. They are the prologue if the code leads from there to pc.
 */
int64_t x86_find_frame_size(size_t word_size, uint64_t pc, uint64_t floor, code_reader *read,
                            void *context)
{
    enum { MOST_CANDIDATES = 4 };
    static const uint8_t mov_rbp_rsp[] = {0x48, 0x89, 0xe5}; /* i386 has no prefix */
    const size_t length = sizeof(mov_rbp_rsp) - (word_size == 4);
    const struct symbolic_value frame = {FROM_FP, 0, false};
    uint8_t code[FARTHEST_PROLOGUE];
    const size_t size = MIN(pc - floor, sizeof(code));
    int candidates = 0;

    if (read(context, pc - size, code, size) != size)
        return -1;
    for (size_t end = size; end >= length && candidates < MOST_CANDIDATES; end--) {
        if (memcmp(code + end - length, mov_rbp_rsp + sizeof(mov_rbp_rsp) - length, length) != 0)
            continue;
        struct code_walk walk = {
            .word = (int64_t)word_size, .read = read, .context = context, .goal = pc};

        explore(&walk, (struct code_path){.pc = pc - size + end, .sp = frame, .fp = frame},
                &(struct epilogue){0});
        /* The cases of a switch are reached through a table, with sp as it was at the jump. */
        const bool is_case = walk.at_goal.base == UNKNOWN && candidates++ == 0;
        const struct symbolic_value sp = is_case ? walk.at_switch : walk.at_goal;
        if (walk.varies || sp.base == FROM_FP)
            return walk.varies || sp.offset > 0 ? -1 : -sp.offset;
    }
    return -1;
}
