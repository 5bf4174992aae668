/* The engine's strings, functions and instructions. */
#include "stacks/runtimes/php/php.h"

enum { GC_TYPE = 4, GC_TYPE_MASK = 0xf, STRING_LENGTH = 16, STRING_TEXT = 24 };
enum { FUNCTION_NAME = 8, FUNCTION_SCOPE = 16, CLASS_NAME = 8 };
enum { INTERNAL_FUNCTION = 1, USER_FUNCTION = 2, EVAL_CODE = 4 };
enum { INTERNAL_CLASS = 1, USER_CLASS = 2 };
enum { LONGEST_STRING = 1 << 16 };

/* Returns 0 unless it is a string that could be a name. */
static size_t string_length(struct heap *heap, uint64_t address)
{
    if (address % sizeof(address) ||
        (heap_u32(heap, address + GC_TYPE) & GC_TYPE_MASK) != IS_STRING)
        return 0;
    const uint64_t length = heap_word(heap, address + STRING_LENGTH);
    char end;

    return length <= LONGEST_STRING && heap_read(heap, address + STRING_TEXT + length, &end, 1) &&
                   end == '\0'
               ? length
               : 0;
}

bool php_read_string(struct heap *heap, uint64_t address, char *text, size_t size)
{
    const size_t whole = string_length(heap, address);
    const size_t length = MIN(whole, size - 1);

    text[length] = '\0';
    return length > 0 && heap_read(heap, address + STRING_TEXT, text, length);
}

static bool read_names(struct heap *heap, struct php_function *function)
{
    const uint64_t scope = heap_word(heap, function->address + FUNCTION_SCOPE);

    function->name = heap_word(heap, function->address + FUNCTION_NAME);
    /* A file that a method includes has the method's scope, and is no method. */
    if (!function->name)
        return true;
    if (!string_length(heap, function->name))
        return false;
    if (!scope)
        return true;
    const uint8_t type = heap_u8(heap, scope);

    function->class_name = heap_word(heap, scope + CLASS_NAME);
    return (type == INTERNAL_CLASS || type == USER_CLASS) &&
           string_length(heap, function->class_name);
}

bool php_read_function(const struct runtime *runtime, uint64_t address, struct php_function *out)
{
    const struct php_layout *layout = ((const struct php *)runtime->state)->layout;
    struct heap *heap = runtime->heap;
    const uint8_t type = heap_u8(heap, address);

    *out = (struct php_function){.address = address};
    if (address % sizeof(address) ||
        (type != INTERNAL_FUNCTION && type != USER_FUNCTION && type != EVAL_CODE) ||
        !read_names(heap, out))
        return false;
    if (type == INTERNAL_FUNCTION) {
        out->kind = out->name ? PHP_INTERNAL : PHP_HIDDEN;
        return true;
    }
    out->opcodes = heap_word(heap, address + layout->opcodes);
    out->last = heap_u32(heap, address + layout->last);
    out->filename = heap_word(heap, address + layout->filename);
    /* What stands for a missing method is about to become __call(). */
    if (heap_u8(heap, out->opcodes + offsetof(struct zend_op, opcode)) == OP_CALL_TRAMPOLINE)
        return true;
    out->kind = PHP_USER;
    return out->opcodes && out->last > 0 && string_length(heap, out->filename);
}

bool php_read_op(struct heap *heap, const struct php_function *function, uint64_t opline,
                 struct zend_op *out)
{
    const uint64_t into = opline - function->opcodes;

    return function->kind == PHP_USER && into % sizeof(*out) == 0 &&
           into / sizeof(*out) < function->last && heap_read(heap, opline, out, sizeof(*out));
}
