/* Types, strings, integers and tuples. */
#include "stacks/runtimes/python/objects.h"

#include "stacks/runtimes/text.h"

enum { IS_HEAP_TYPE = 1 << 9, IS_READY = 1 << 12, MOST_BASES = 32 };
#define IS_METATYPE (UINT64_C(1) << 31)

/* Types are known by their names, since a stripped program has no symbols for them. */
static const struct {
    char name[31];
    uint8_t kind;
} known_types[] = {
    {"NoneType", PY_NONE},
    {"bool", PY_BOOL},
    {"int", PY_INT},
    {"float", PY_FLOAT},
    {"str", PY_STR},
    {"bytes", PY_BYTES},
    {"tuple", PY_TUPLE},
    {"list", PY_LIST},
    {"dict", PY_DICT},
    {"set", PY_SET},
    {"cell", PY_CELL},
    {"code", PY_CODE},
    {"frame", PY_FRAME},
    {"module", PY_MODULE},
    {"weakref", PY_WEAKREF},
    {"weakref.ReferenceType", PY_WEAKREF},
    {"builtin_function_or_method", PY_BUILTIN},
    {"generator", PY_GENERATOR},
    {"coroutine", PY_COROUTINE},
    {"async_generator", PY_COROUTINE},
    {"async_generator_asend", PY_AWAITABLE},
    {"async_generator_athrow", PY_AWAITABLE},
    {"anext_awaitable", PY_AWAITABLE},
    {"coroutine_wrapper", PY_AWAITABLE},
    {"_thread.lock", PY_LOCK},
    {"_thread.RLock", PY_RLOCK},
    {"_multiprocessing.SemLock", PY_PROCESS_LOCK},
    {"_queue.SimpleQueue", PY_SIMPLE_QUEUE},
    {"_asyncio.Future", PY_FUTURE},
    {"_asyncio.Task", PY_TASK},
};

static uint64_t type_address(const struct py_objects *py, uint64_t object)
{
    return object % WORD == 0 ? heap_word(py->heap, object + py->header - WORD) : 0;
}

/* A name that is too long is cut. */
static bool read_type_name(const struct py_objects *py, uint64_t type, char *name, size_t size)
{
    const uint64_t address = py_field(py, type, TYPE_NAME);
    size_t length = 0;

    while (length < size - 1 && (name[length] = (char)heap_u8(py->heap, address + length)))
        length++;
    name[length] = '\0';
    return length > 0;
}

static enum py_kind own_kind(const struct py_objects *py, uint64_t type)
{
    char name[sizeof(known_types[0].name)];

    /* A class of the program's own may be called "code" too, but has no dot in its name. */
    if (!read_type_name(py, type, name, sizeof(name)) ||
        ((py_field(py, type, TYPE_FLAGS) & IS_HEAP_TYPE) && !strchr(name, '.')))
        return PY_OTHER;
    FOR_EACH(known, known_types)
        if (equal(name, known->name))
            return known->kind;
    return PY_OTHER;
}

static void read_type(const struct py_objects *py, uint64_t address, struct py_type *type)
{
    *type = (struct py_type){address, py_field(py, address, TYPE_FLAGS), .epoch = py->heap->epoch};
    if (!(type->flags & IS_READY) ||
        !(py_field(py, type_address(py, address), TYPE_FLAGS) & IS_METATYPE) ||
        !read_type_name(py, address, type->name, sizeof(type->name)))
        return;
    type->kind = PY_OTHER;
    for (int i = 0; i < MOST_BASES && address && type->kind == PY_OTHER; i++) {
        type->base = address;
        type->kind = own_kind(py, address);
        address = py_field(py, address, TYPE_BASE);
    }
}

const struct py_type *py_type_of(struct py_objects *py, uint64_t object)
{
    const uint64_t address = type_address(py, object);
    struct py_type *type = &py->types[address / WORD % TYPE_SLOTS];
    const bool is_permanent = type->kind != PY_INVALID && !(type->flags & IS_HEAP_TYPE);

    if (type->address != address || (!is_permanent && type->epoch != py->heap->epoch))
        read_type(py, address, type);
    return type;
}

/* The allocator links a free block through the word that held the count of references. In a
 * free-threaded build that word is the owner's id, which tells nothing. */
bool py_is_alive(const struct py_objects *py, uint64_t object)
{
    const uint64_t count = heap_word(py->heap, object);
    const bool is_immortal =
        py->layout.minor >= 12 && (int32_t)count < 0 && (count >> 32 & UINT16_MAX) == 0;

    return py_is_free_threaded(py) || is_immortal || (count > 0 && count <= UINT32_MAX);
}

struct characters {
    uint64_t address, count;
    enum text_form form;
};

static bool find_characters(struct py_objects *py, uint64_t object, struct characters *out)
{
    enum { UNIT_BITS = 7, IS_COMPACT = 8, IS_ASCII = 16 };
    const unsigned interned_bits = py->layout.minor >= 14 && py_is_free_threaded(py) ? 8 : 2;

    if (py_kind_of(py, object) != PY_STR)
        return false;
    const uint64_t state = py_field(py, object, STR_STATE) >> interned_bits;
    const unsigned unit = state & UNIT_BITS;

    out->count = py_field(py, object, VAR_SIZE);
    out->form = (enum text_form)unit;
    out->address = py_member(py, object, py->layout.compact_data);
    if (!(state & IS_COMPACT))
        out->address = heap_word(py->heap, out->address);
    else if (state & IS_ASCII)
        out->address = py_member(py, object, py->layout.ascii_data);
    return (unit == LATIN_1 || unit == UTF_16 || unit == UCS_4) && (int64_t)out->count >= 0;
}

struct py_text py_text_of(struct py_objects *py, struct arena *arena, uint64_t object, size_t most)
{
    struct characters characters;
    struct py_text text = {0};

    if (!find_characters(py, object, &characters))
        return text;
    text.is_cut = characters.count > most;
    /* A whole string ends with a NUL, which shows that its length is right. */
    if (text.is_cut ||
        heap_number(py->heap, characters.address + characters.count * characters.form,
                    characters.form) == 0)
        text.bytes = heap_text(py->heap, arena, characters.address, MIN(characters.count, most),
                               characters.form, &text.length);
    return text;
}

bool py_text_is(struct py_objects *py, uint64_t object, const char *ascii)
{
    const size_t length = strlen(ascii);
    struct characters characters;
    char bytes[64];

    return length <= sizeof(bytes) && py_field(py, object, VAR_SIZE) == length &&
           find_characters(py, object, &characters) && characters.form == LATIN_1 &&
           heap_read(py->heap, characters.address, bytes, length) &&
           memcmp(bytes, ascii, length) == 0;
}

struct py_digits py_digits_of(const struct py_objects *py, uint64_t integer)
{
    enum { TAG_BITS = 3, SIGN_BITS = 3, NEGATIVE = 2 };
    const uint64_t size = py_field(py, integer, VAR_SIZE);
    const uint64_t address = integer + py->header + LONG_DIGITS;

    if (py->layout.minor >= 12)
        return (struct py_digits){address, size >> TAG_BITS, (size & SIGN_BITS) == NEGATIVE};
    return (struct py_digits){address, (int64_t)size < 0 ? -size : size, (int64_t)size < 0};
}

bool py_integer_of(struct py_objects *py, uint64_t object, int64_t *out)
{
    const enum py_kind kind = py_kind_of(py, object);
    const struct py_digits digits = py_digits_of(py, object);
    uint64_t value = 0;

    if ((kind != PY_INT && kind != PY_BOOL) || digits.count > 3)
        return false;
    for (uint64_t i = digits.count; i-- > 0;) {
        const uint32_t digit = heap_u32(py->heap, digits.address + i * sizeof(digit));

        if (digit >> DIGIT_BITS || value >> (63 - DIGIT_BITS))
            return false;
        value = value << DIGIT_BITS | digit;
    }
    *out = digits.is_negative ? -(int64_t)value : (int64_t)value;
    return true;
}

uint64_t py_tuple_item(struct py_objects *py, uint64_t tuple, uint64_t index)
{
    if (py_kind_of(py, tuple) != PY_TUPLE || index >= py_field(py, tuple, VAR_SIZE))
        return 0;
    return heap_word(py->heap, py_member(py, tuple, py->layout.tuple_items) + index * WORD);
}
