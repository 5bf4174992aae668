/*
 * A translation tells V8 how to turn an optimised frame back into interpreted ones. It lists them,
 * outermost first, each followed by its values, of which the first is its closure.
 */
#include "stacks/runtimes/node/v8.h"

enum { KEPT_OPERANDS = 2, NO_OPCODE = -1 };

struct operation {
    int opcode;
    uint64_t operands[KEPT_OPERANDS];
};

struct translation {
    const struct translation_format *format;
    int opcodes;
    struct v8_bytes own;
    /* A compact one may repeat runs of an earlier one, so that one is read in step with it. */
    struct v8_bytes basis;
    uint64_t repeats;
};

static int64_t with_sign(uint64_t operand)
{
    return operand & 1 ? -(int64_t)(operand >> 1) : (int64_t)(operand >> 1);
}

static bool is_kind(const struct translation *translation, int opcode, int first)
{
    return opcode == first || (translation->format->is_compact && opcode == first + 1);
}

static struct operation read_operation(const struct translation *translation,
                                       struct v8_bytes *bytes)
{
    const bool is_compact = translation->format->is_compact;
    struct operation operation = {.opcode = NO_OPCODE};

    if (!has_more(bytes))
        return operation;
    operation.opcode = is_compact ? v8_next_byte(bytes) : v8_next_byte(bytes) >> 1;
    /* A number beyond the opcodes is short for the last one with a small operand. */
    if (operation.opcode >= translation->opcodes) {
        bytes->is_bad |= !is_compact;
        return (struct operation){translation->opcodes - 1,
                                  {(uint64_t)(operation.opcode - translation->opcodes)}};
    }
    for (int i = 0; i < translation->format->operands[operation.opcode] - '0'; i++) {
        const uint64_t operand = v8_next_varint(bytes);

        if (i < KEPT_OPERANDS)
            operation.operands[i] = operand;
    }
    return operation;
}

/* NO_OPCODE at the end of the record. */
static struct operation next_operation(struct translation *translation)
{
    const struct operation earlier = read_operation(translation, &translation->basis);

    if (is_kind(translation, earlier.opcode, translation->format->begin))
        translation->basis.is_bad = true;
    if (translation->repeats == 0) {
        struct operation operation = read_operation(translation, &translation->own);

        if (is_kind(translation, operation.opcode, translation->format->begin))
            operation.opcode = NO_OPCODE;
        if (!translation->format->is_compact || operation.opcode != translation->opcodes - 1)
            return operation;
        translation->repeats = operation.operands[0];
    }
    translation->own.is_bad |=
        translation->repeats-- == 0 || earlier.opcode == NO_OPCODE || translation->basis.is_bad;
    return earlier;
}

static bool begin(struct translation *translation, uint64_t index)
{
    const int first = translation->format->begin;

    translation->basis = (struct v8_bytes){.is_bad = true};
    translation->own.at = index;
    const struct operation operation = read_operation(translation, &translation->own);
    const uint64_t distance = translation->format->is_compact ? operation.operands[0] : 0;

    if (distance > 0 && distance <= index) {
        translation->basis = translation->own;
        translation->basis.at = index - distance;
        if (!is_kind(translation, read_operation(translation, &translation->basis).opcode, first))
            return false;
    }
    return is_kind(translation, operation.opcode, first);
}

bool v8_read_translation(struct v8 *v8, struct v8_object translations, int32_t index,
                         struct v8_object literals, struct inlined_calls *out)
{
    const struct translation_format *format = &v8->version->translation;
    struct translation translation = {format, (int)strlen(format->operands),
                                      .own = v8_bytes_of(v8, translations)};
    struct js_call *begun = NULL;

    out->count = 0;
    if (index < 0 || !begin(&translation, (uint64_t)index))
        return false;
    while (!translation.own.is_bad) {
        const struct operation operation = next_operation(&translation);

        if (operation.opcode == NO_OPCODE)
            break;
        if (begun && operation.opcode == format->literal)
            begun->closure = v8_array_item(v8, literals, with_sign(operation.operands[0]));
        begun = NULL;
        if (!is_kind(&translation, operation.opcode, format->interpreted))
            continue;
        const struct v8_object shared =
            v8_array_item(v8, literals, with_sign(operation.operands[1]));

        if (out->count == MOST_INLINED || shared.type != v8->layout.type.shared)
            return false;
        begun = &out->calls[out->count++];
        *begun = (struct js_call){
            shared, .position = v8_bytecode_position(v8, v8_bytecode_of(v8, shared),
                                                     with_sign(operation.operands[0]))};
    }
    return !translation.own.is_bad && out->count > 0;
}
