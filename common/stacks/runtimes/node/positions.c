/* From a place in bytecode or in machine code to one in the source. */
#include "stacks/runtimes/node/v8.h"

/* The first four bytecodes are prefixes that widen the operands of the next: twice and four times,
 * and the same again with a breakpoint. */
enum { PREFIXES = 4 };
enum { FUNCTION_ENTRY = -1 };

static int64_t next_zigzag(struct v8_bytes *bytes)
{
    const uint64_t number = v8_next_varint(bytes);

    return (int64_t)(number >> 1 ^ -(number & 1));
}

/* A bit for a position in C++, then 30 and 16 bits in which 0 means none. */
struct source_position v8_unpack_position(uint64_t packed)
{
    if (packed & 1)
        return (struct source_position){NO_POSITION, -1};
    return (struct source_position){(int32_t)(packed >> 1 & 0x3fffffff) - 1,
                                    (int32_t)(packed >> 31 & 0xffff) - 1};
}

struct source_position v8_find_position(struct v8 *v8, struct v8_object table, int64_t offset)
{
    struct v8_bytes bytes = v8_bytes_of(v8, table);
    uint64_t packed = 0;

    for (int64_t at = FUNCTION_ENTRY; has_more(&bytes);) {
        /* The sign only tells a statement from an expression. */
        const int32_t step = (int32_t)next_zigzag(&bytes);

        at += step < 0 ? ~step : step;
        if (at > offset)
            break;
        packed += (uint64_t)next_zigzag(&bytes);
    }
    return v8_unpack_position(bytes.is_bad ? 0 : packed);
}

int32_t v8_bytecode_position(struct v8 *v8, struct v8_object bytecode, int64_t offset)
{
    if (offset < FUNCTION_ENTRY || offset >= v8_integer_in(v8, bytecode, ARRAY_LENGTH))
        return NO_POSITION;
    return v8_find_position(v8, v8_object_in(v8, bytecode, v8->version->bytecode_positions), offset)
        .position;
}

static bool has_sizes(struct v8 *v8)
{
    if (v8->sizes_state == SIZES_UNTRIED) {
        const uint64_t table =
            runtime_symbol(v8->runtime, "_ZN2v88internal11interpreter9Bytecodes14kBytecodeSizesE");

        v8->sizes_state = table && heap_read(v8->heap, table, v8->sizes,
                                             (size_t)OPERAND_SCALES * v8->version->bytecodes)
                              ? SIZES_READ
                              : SIZES_LACKING;
    }
    return v8->sizes_state == SIZES_READ;
}

/* Returns whether it had a prefix. */
static bool skip_bytecode(struct v8_bytes *code)
{
    const size_t count = code->v8->version->bytecodes;
    const uint8_t first = v8_next_byte(code);
    const size_t scale = first < PREFIXES ? 1U + first % 2 : 0;
    const uint8_t opcode = scale ? v8_next_byte(code) : first;
    const uint8_t size = opcode < count ? code->v8->sizes[scale * count + opcode] : 0;

    if (size == 0)
        code->is_bad = true;
    else
        code->at += size - 1U;
    return scale > 0;
}

bool v8_starts_bytecode(struct v8 *v8, struct v8_object bytecode, int64_t offset)
{
    struct v8_bytes code = v8_bytes_of(v8, bytecode);

    while (has_sizes(v8) && has_more(&code) && (int64_t)code.at <= offset) {
        const int64_t start = (int64_t)code.at;

        if (start == offset || (skip_bytecode(&code) && start + 1 == offset))
            return true;
    }
    return false;
}

/* The table has the length of the prologue's instructions, and then of those for each bytecode. */
int32_t v8_baseline_position(struct v8 *v8, struct v8_object table, struct v8_object bytecode,
                             uint64_t offset)
{
    struct v8_bytes lengths = v8_bytes_of(v8, table);
    struct v8_bytes code = v8_bytes_of(v8, bytecode);
    int64_t current = FUNCTION_ENTRY;

    if (!has_sizes(v8))
        return NO_POSITION;
    for (uint64_t end = v8_next_varint(&lengths); end <= offset; end += v8_next_varint(&lengths)) {
        if (!has_more(&lengths) || !has_more(&code))
            return NO_POSITION;
        current = (int64_t)code.at;
        skip_bytecode(&code);
    }
    return lengths.is_bad || code.is_bad ? NO_POSITION
                                         : v8_bytecode_position(v8, bytecode, current);
}
