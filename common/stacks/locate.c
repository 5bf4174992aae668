/* From a parameter's location in DWARF to its bytes. What cannot be proved current is left out. */
#include <dwarf.h>

#include "stacks/arguments.h"

static enum expression_result resolve(const struct expression_scope *, const Dwarf_Op *,
                                      uint64_t *value);

static size_t read_memory(const struct expression_scope *scope, uint64_t address, void *buffer,
                          size_t size)
{
    return read_of_the_moment(scope->context, address, buffer, size);
}

static const struct frame_abi *abi_of(const struct live_frame *frame)
{
    return frame_abi_of(frame->cursor->registers.cpu);
}

static uint64_t pc_of(const struct live_frame *frame)
{
    return frame->cursor->registers.value[frame->cursor->registers.cpu->pc];
}

static enum expression_result evaluate(const struct live_frame *frame, struct expression expression,
                                       uint64_t *value)
{
    static const struct frame_access access = {resolve, read_memory};
    const struct expression_scope scope = {abi_of(frame), frame->cursor, frame->walk->copy,
                                           .frame = &access, .context = frame};

    return expression.count ? evaluate_expression(&scope, expression, false, value) : OPTIMISED_OUT;
}

bool open_live_frame(struct argument_reader *reader, const struct stack_walk *walk, size_t index,
                     struct live_frame *out)
{
    if (index >= walk->cursors.count)
        return false;
    const struct unwind_step *step = (const struct unwind_step *)walk->steps.items + index;
    struct region *region = space_region(walk->space, step->pc - step->at_return);
    struct module *module = step->is_signal ? NULL : region_module(walk->space, region);

    if (!module)
        return false;
    *out = (struct live_frame){reader,
                               walk,
                               index,
                               (const struct cursor *)walk->cursors.items + index,
                               .bias = region->bias,
                               .address = step->pc - step->at_return - region->bias};
    out->innermost = out->function = module_naming_with_locations(module, out->address);
    while (out->function && out->function->outer)
        out->function = out->function->outer;
    return out->function && out->function->entry;
}

/* Without unwind rules the walk has tried several ways, and the caller's sp tells which held. */
static enum expression_result find_cfa(const struct live_frame *frame, uint64_t *value)
{
    const struct frame_abi *abi = abi_of(frame);
    const struct stack_walk *walk = frame->walk;
    const struct unwind_site *site =
        unwind_site_at(walk->space, abi, pc_of(frame), frame->cursor->at_return);
    const struct unwind_rule *rule = site ? site->rules[0] : NULL;

    if (rule && !rule->is_inferred && rule->cfa.count)
        return evaluate_expression(
            &(struct expression_scope){abi, frame->cursor, .copy = walk->copy}, rule->cfa, false,
            value);
    if (frame->index + 1 >= walk->cursors.count || !cursor_has(frame->cursor + 1, abi->cpu->sp))
        return MALFORMED;
    *value = frame->cursor[1].registers.value[abi->cpu->sp];
    return FOUND;
}

static enum expression_result find_frame_base(const struct live_frame *frame, uint64_t *value)
{
    const struct signature *function =
        signature_at(&frame->reader->known, frame->function, frame->address);
    const struct expression base = function ? function->frame_base : (struct expression){0};
    uint64_t cfa;

    for (size_t i = 0; i < base.count; i++)
        if (base.ops[i].atom == DW_OP_fbreg)
            return MALFORMED;
    const enum expression_result outcome = evaluate(frame, base, value);
    /* In a prologue or an epilogue, the frame pointer is the caller's. */
    if (outcome == FOUND && base.ops[0].atom == DW_OP_regx &&
        base.ops[0].number == abi_of(frame)->fp_column && find_cfa(frame, &cfa) == FOUND &&
        *value >= cfa)
        return NOT_IN_PLACE;
    return outcome;
}

/* If the call went to another function, which then jumped here, it passed other values. */
static bool has_called(const struct live_frame *caller, const struct call_site *site,
                       const struct live_frame *callee)
{
    const struct signature *function =
        signature_at(&callee->reader->known, callee->function, callee->address);
    const uint64_t entry = function ? function->entry_point + callee->bias : 0;
    uint8_t code[LONGEST_CALL];
    uint64_t target = 0;

    /* A name would not tell two local functions apart, nor a function from its clones. */
    if (space_read(caller->walk->space, pc_of(caller) - sizeof(code), code, sizeof(code)) ==
            sizeof(code) &&
        abi_of(caller)->follows_call(code, pc_of(caller), &target) && target == entry)
        return function;
    if (site->callee)
        return callee->function->symbol && equal(site->callee, callee->function->symbol);
    return function && evaluate(caller, site->target, &target) == FOUND && target == entry;
}

static enum expression_result find_entry_value(const struct live_frame *frame, const Dwarf_Op *op,
                                               uint64_t *value)
{
    struct descriptions *known = &frame->reader->known;
    struct live_frame caller;

    if (--*frame->callers_left < 0 ||
        !open_live_frame(frame->reader, frame->walk, frame->index + 1, &caller) ||
        !caller.cursor->at_return)
        return OPTIMISED_OUT;
    caller.callers_left = frame->callers_left;
    const struct call_site *site = call_site_at(known, caller.function->entry, caller.address + 1);

    for (size_t i = 0; site && i < site->count; i++)
        if (site->values[i].in_register == (op->atom == DW_OP_entry_value) &&
            site->values[i].place == op->number && has_called(&caller, site, frame) &&
            !may_reenter_by_tail_call(known, frame->function->entry))
            return evaluate(&caller, site->values[i].value, value);
    return OPTIMISED_OUT;
}

static enum expression_result resolve(const struct expression_scope *scope, const Dwarf_Op *op,
                                      uint64_t *value)
{
    const struct live_frame *frame = scope->context;

    if (op->atom == DW_OP_call_frame_cfa)
        return find_cfa(frame, value);
    if (op->atom == DW_OP_entry_value || op->atom == DW_OP_GNU_parameter_ref)
        return find_entry_value(frame, op, value);
    *value = frame->bias;
    const enum expression_result outcome =
        op->atom == DW_OP_fbreg ? find_frame_base(frame, value) : FOUND;
    *value += op->number;
    return outcome;
}

struct piece {
    struct expression location;
    size_t start, size; /* within the contents */
};

/* The first `known` bytes have been filled. */
static void settle(struct contents *out, const struct piece *piece, size_t known,
                   enum expression_result rest)
{
    memset(out->outcomes + piece->start, rest, piece->size);
    memset(out->outcomes + piece->start, FOUND, MIN(known, piece->size));
}

static void fill_from(struct contents *out, const struct piece *piece, const void *bytes,
                      size_t size)
{
    memcpy(out->bytes + piece->start, bytes, MIN(size, piece->size));
    settle(out, piece, size, MALFORMED);
}

static void fetch_piece(const struct live_frame *frame, bool awaits_prologue,
                        const struct piece *piece, struct contents *out)
{
    const size_t count = piece->location.count;
    const Dwarf_Op *last = count ? &piece->location.ops[count - 1] : NULL;
    uint64_t value = 0;
    uint64_t cfa;

    if (!last || last->atom == DW_OP_implicit_pointer || last->atom == DW_OP_GNU_implicit_pointer) {
        settle(out, piece, 0, OPTIMISED_OUT);
    } else if (last->atom == DW_OP_implicit_value) {
        fill_from(out, piece, (const void *)(uintptr_t)last->number2, last->number);
    } else {
        const enum expression_result outcome = evaluate(frame, piece->location, &value);

        if (outcome != FOUND)
            settle(out, piece, 0, outcome);
        else if (last->atom == DW_OP_regx || last->atom == DW_OP_stack_value)
            fill_from(out, piece, &value, abi_of(frame)->cpu->arch->word_size);
        /* Only what the caller has put on the stack is there from the start. */
        else if (awaits_prologue && (find_cfa(frame, &cfa) != FOUND || value < cfa))
            settle(out, piece, 0, NOT_IN_PLACE);
        else
            settle(out, piece,
                   read_of_the_moment(frame, value, out->bytes + piece->start, piece->size),
                   LACKS_MEMORY);
    }
}

void fetch_parameter(struct live_frame *frame, const struct parameter *parameter,
                     struct contents *out)
{
    enum { MOST_CALLERS = 64 };
    const struct expression whole = parameter->location;
    const size_t size = MIN(parameter->type->size, LARGEST_VALUE);
    struct piece piece = {.location.ops = whole.ops};
    int callers_left = MOST_CALLERS;

    frame->callers_left = &callers_left;
    memset(out->bytes, 0, size);
    memset(out->outcomes, OPTIMISED_OUT, size);
    for (size_t i = 0; i < whole.count; i++) {
        if (whole.ops[i].atom != DW_OP_piece) {
            piece.location.count++;
            continue;
        }
        piece.size = MIN(whole.ops[i].number, size - piece.start);
        fetch_piece(frame, parameter->awaits_prologue, &piece, out);
        piece =
            (struct piece){.location.ops = &whole.ops[i + 1], .start = piece.start + piece.size};
    }
    piece.size = size - piece.start;
    fetch_piece(frame, parameter->awaits_prologue, &piece, out);
    frame->callers_left = NULL;
}
