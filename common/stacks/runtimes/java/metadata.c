/* The names of classes and methods, and the lines of bytecode. */
#include <stdio.h>

#include "stacks/runtimes/java/hotspot.h"

enum { TAG_UTF8 = 1, ACCESS_NATIVE = 0x100, LONGEST_LINE_TABLE = 1 << 18 };

/* This is the UNSIGNED5 of Pack200: a low byte ends a number, and each byte weighs 64 times the one
 * before. */
uint32_t jvm_next_number(struct number_stream *stream)
{
    enum { MOST_BYTES = 5, FIRST_HIGH_BYTE = 192, BITS = 6 };
    const uint32_t excluded = stream->jvm->excludes_zero;
    uint32_t sum = 0;

    for (unsigned i = 0; i < MOST_BYTES; i++) {
        uint8_t byte;

        if (stream->at >= stream->end || !heap_read(stream->jvm->heap, stream->at++, &byte, 1) ||
            byte < excluded) {
            stream->is_broken = true;
            return 0;
        }
        sum += (byte - excluded) << BITS * i;
        if (byte < FIRST_HIGH_BYTE)
            break;
    }
    return sum;
}

static int64_t next_signed(struct number_stream *stream)
{
    const uint32_t number = jvm_next_number(stream);

    return number & 1 ? -(int64_t)(number >> 1) - 1 : number >> 1;
}

uint64_t jvm_pool_symbol(const struct jvm *jvm, uint64_t pool, uint64_t index)
{
    const uint64_t tags = jvm_field(jvm, pool, POOL_TAGS) + jvm_fact(jvm, BYTES_DATA);

    if (index >= jvm_field(jvm, pool, POOL_LENGTH) || heap_u8(jvm->heap, tags + index) != TAG_UTF8)
        return 0;
    return heap_word(jvm->heap, pool + jvm_fact(jvm, POOL_BYTES) + index * WORD);
}

bool jvm_symbol_is(const struct jvm *jvm, uint64_t symbol, const char *text)
{
    const size_t length = strlen(text);
    char body[128];

    return length <= sizeof(body) && jvm_field(jvm, symbol, SYMBOL_LENGTH) == length &&
           heap_read(jvm->heap, symbol + jvm_fact(jvm, SYMBOL_BODY), body, length) &&
           memcmp(body, text, length) == 0;
}

/* A Symbol never holds a NUL. A longer one than this is cut, so that a stack's size is bounded. */
static char *symbol_text(const struct jvm *jvm, struct arena *arena, uint64_t symbol)
{
    enum { LONGEST = 1024 };
    const size_t length = MIN(heap_u16(jvm->heap, symbol + jvm_fact(jvm, SYMBOL_LENGTH)), LONGEST);
    char *text =
        length ? heap_bytes(jvm->heap, arena, symbol + jvm_fact(jvm, SYMBOL_BODY), length) : NULL;

    return text && strlen(text) == length ? text : NULL;
}

bool jvm_is_instance_klass(const struct jvm *jvm, uint64_t klass)
{
    return klass && klass % WORD == 0 && (int32_t)jvm_field(jvm, klass, KLASS_LAYOUT) > 0 &&
           jvm_field(jvm, jvm_field(jvm, klass, KLASS_POOL), POOL_HOLDER) == klass;
}

char *jvm_klass_name(const struct jvm *jvm, struct arena *arena, uint64_t klass)
{
    char *name = klass ? symbol_text(jvm, arena, jvm_field(jvm, klass, KLASS_NAME)) : NULL;

    for (char *slash = name; slash && (slash = strchr(slash, '/'));)
        *slash = '.';
    return name;
}

bool jvm_read_method(const struct jvm *jvm, uint64_t address, struct method *out)
{
    if (address % WORD != 0)
        return false;
    out->constant = jvm_field(jvm, address, METHOD_CONST);
    out->pool = jvm_field(jvm, out->constant, CONST_POOL);
    out->klass = jvm_field(jvm, out->pool, POOL_HOLDER);
    out->code = out->constant + jvm_fact(jvm, CONST_BYTES);
    out->code_size = jvm_field(jvm, out->constant, CONST_CODE_SIZE);
    out->is_native = heap_u16(jvm->heap, address + jvm_fact(jvm, METHOD_ACCESS)) & ACCESS_NATIVE;
    return jvm_is_instance_klass(jvm, out->klass) &&
           jvm_pool_symbol(jvm, out->pool, jvm_field(jvm, out->constant, CONST_NAME));
}

/* The table follows the bytecode, in no order. An entry is a step in bci and line: both in one
 * byte, or after an escape as two numbers. */
static int line_of(const struct jvm *jvm, const struct method *method, int64_t wanted)
{
    enum { ESCAPE = 0xff, LINE_BITS = 3 };
    const uint64_t size = jvm_field(jvm, method->constant, CONST_WORDS) * WORD;
    const uint64_t start = method->code + method->code_size;
    struct number_stream table = {jvm, start,
                                  .end = MIN(method->constant + size, start + LONGEST_LINE_TABLE)};
    int64_t bci = 0;
    int64_t line = 0;
    int64_t best_bci = 0;
    int64_t best_line = -1;

    if (wanted == NO_BCI ||
        !(jvm_field(jvm, method->constant, CONST_FLAGS) & jvm_fact(jvm, HAS_LINES)))
        return -1;
    for (uint8_t byte; table.at < table.end && (byte = heap_u8(jvm->heap, table.at++));) {
        bci += byte == ESCAPE ? next_signed(&table) : byte >> LINE_BITS;
        line += byte == ESCAPE ? next_signed(&table) : byte & ((1 << LINE_BITS) - 1);
        if (table.is_broken || line < 0 || line > UINT16_MAX)
            return -1;
        if (bci == wanted)
            return (int)line;
        if (bci < wanted && bci >= best_bci) {
            best_bci = bci;
            best_line = line;
        }
    }
    return (int)best_line;
}

/* The classes that the JVM makes for lambdas and method handles are left out of Java's own stack
 * traces. Their names hold addresses, so they would also keep equal stacks apart. */
static bool is_hidden(const char *class_name)
{
    const char *invoker = after_prefix(class_name, "java.lang.invoke.");

    return strstr(class_name, "+0x") || strstr(class_name, "$$Lambda$") ||
           (invoker && (after_prefix(invoker, "LambdaForm$") || strstr(invoker, "$Holder")));
}

bool jvm_describe_method(const struct jvm *jvm, struct arena *arena, const struct method *method,
                         int64_t bci, struct proc_frame *frame)
{
    const char *holder = jvm_klass_name(jvm, arena, method->klass);
    const char *name = symbol_text(
        jvm, arena,
        jvm_pool_symbol(jvm, method->pool, jvm_field(jvm, method->constant, CONST_NAME)));
    const uint64_t source = jvm_has(jvm, POOL_SOURCE) ? jvm_field(jvm, method->pool, POOL_SOURCE)
                                                      : jvm_field(jvm, method->klass, KLASS_SOURCE);

    if (!holder || !name)
        return false;
    if (is_hidden(holder))
        return true;
    const size_t size = strlen(holder) + strlen(name) + sizeof(".");
    char *function = arena_alloc(arena, size);

    if (!function)
        return false;
    snprintf(function, size, "%s.%s", holder, name);
    frame->function = function;
    frame->file =
        source ? symbol_text(jvm, arena, jvm_pool_symbol(jvm, method->pool, source)) : NULL;
    frame->line = method->is_native ? -1 : line_of(jvm, method, bci);
    return true;
}
