/* Dictionaries, and the attributes of instances and modules. */
#include "stacks/runtimes/python/objects.h"

enum { HAS_INLINE_VALUES = 1 << 2, HAS_MANAGED_DICT = 1 << 4 };
enum { WITH_HASH = 3 * WORD, WITHOUT_HASH = 2 * WORD, LARGEST_LOG = 31 };
enum { MOST_SEARCHED = 1 << 16, MANY_KEYS = 32, MOST_PROBES = 256 };

/* `values` is a PyDictValues, or 0. */
static bool open_keys(const struct py_objects *py, uint64_t keys, uint64_t values,
                      struct py_dict *dict)
{
    struct {
        uint64_t references, size, lookup, usable, count;
    } old;
    struct {
        uint64_t references;
        uint8_t log_size, log_index_bytes, kind;
        uint64_t usable, count;
    } new;

    *dict = (struct py_dict){keys, .entry_size = WITH_HASH,
                             .values = values && py->layout.minor >= 13 ? values + WORD : values};
    if (py->layout.minor < 11) {
        if (!heap_read(py->heap, keys, &old, sizeof(old)))
            return false;
        dict->slots = old.size;
        dict->count = old.count;
        dict->indices = keys + sizeof(old);
    } else {
        if (!heap_read(py->heap, keys, &new, sizeof(new)) || new.log_size > LARGEST_LOG)
            return false;
        dict->slots = UINT64_C(1) << new.log_size;
        dict->count = new.count;
        dict->indices = keys + sizeof(new);
        dict->entry_size = new.kind == 0 ? WITH_HASH : WITHOUT_HASH;
    }
    dict->index_size = dict->slots <= UINT8_MAX ? 1 : dict->slots <= UINT16_MAX ? 2 : 4;
    dict->entries = dict->indices + dict->slots * dict->index_size;
    return dict->slots <= UINT32_MAX && powerof2(dict->slots) && dict->count <= dict->slots;
}

bool py_open_dict(struct py_objects *py, uint64_t object, struct py_dict *out)
{
    return py_kind_of(py, object) == PY_DICT &&
           open_keys(py, py_field(py, object, DICT_KEYS), py_field(py, object, DICT_VALUES), out);
}

struct py_item py_dict_item(const struct py_objects *py, const struct py_dict *dict, uint64_t index)
{
    const uint64_t value = dict->entries + (index + 1) * dict->entry_size - WORD;

    return (struct py_item){
        heap_word(py->heap, value - WORD),
        heap_word(py->heap, dict->values ? dict->values + index * WORD : value)};
}

/* The hash of a string is salted, so the keys are searched in turn, and the place is remembered. */
static uint64_t find_name(struct py_objects *py, const struct py_dict *dict, const char *name)
{
    struct py_key_hint *hint = &py->hints[(dict->keys / WORD + (uintptr_t)name) % HINT_SLOTS];

    if (hint->keys == dict->keys && hint->name == name) {
        /* Keys are only added at the end, so a large table of the same length still lacks it. */
        if (hint->index == hint->count && hint->count == dict->count && dict->count > MANY_KEYS)
            return 0;
        const struct py_item item = py_dict_item(py, dict, hint->index);
        if (hint->index < dict->count && py_text_is(py, item.key, name))
            return item.value;
    }
    *hint = (struct py_key_hint){dict->keys, dict->count, dict->count, name};
    for (uint64_t i = 0; i < MIN(dict->count, MOST_SEARCHED); i++) {
        const struct py_item item = py_dict_item(py, dict, i);

        if (item.key && py_text_is(py, item.key, name)) {
            hint->index = i;
            return item.value;
        }
    }
    return 0;
}

uint64_t py_lookup(struct py_objects *py, uint64_t dict, const char *name)
{
    struct py_dict opened;

    return py_open_dict(py, dict, &opened) ? find_name(py, &opened, name) : 0;
}

/* A number below 2^61 is its own hash, so the table can be probed as Python does. */
uint64_t py_lookup_number(struct py_objects *py, uint64_t dict, uint64_t number)
{
    enum { PERTURB_SHIFT = 5 };
    struct py_dict opened;
    uint64_t slot = number;
    uint64_t perturb = number;

    if (!py_open_dict(py, dict, &opened))
        return 0;
    for (int probe = 0; probe < MOST_PROBES; probe++) {
        const uint64_t at = opened.indices + (slot & (opened.slots - 1)) * opened.index_size;
        const uint64_t index = cut_to_bits(heap_number(py->heap, at, opened.index_size),
                                           (uint64_t)opened.index_size * CHAR_BIT, true);
        int64_t key;

        if ((int64_t)index == -1)
            break;
        if (index < opened.count) {
            const struct py_item item = py_dict_item(py, &opened, index);

            if (py_integer_of(py, item.key, &key) && (uint64_t)key == number)
                return item.value;
        }
        perturb >>= PERTURB_SHIFT;
        slot = slot * 5 + perturb + 1;
    }
    return 0;
}

/* From 3.11 an instance may have only values, whose keys its class has. It has those or a dict. */
static uint64_t find_managed(const struct py_objects *py, uint64_t object,
                             const struct py_type *type, uint64_t *values)
{
    enum { DICT_BEFORE = 3 * WORD, VALUES_BEFORE = 4 * WORD, VALUES_ARE_VALID = 3 };
    const uint64_t dict =
        heap_word(py->heap, object - (py_is_free_threaded(py) ? WORD : DICT_BEFORE));

    if (py->layout.minor == 11) {
        *values = heap_word(py->heap, object - VALUES_BEFORE);
    } else if (py->layout.minor == 12) {
        *values = dict & 1 ? dict + 1 : 0;
    } else if (!dict && (type->flags & HAS_INLINE_VALUES)) {
        const uint64_t inside = object + py_field(py, type->address, TYPE_BASIC_SIZE);

        *values = heap_u8(py->heap, inside + VALUES_ARE_VALID) ? inside : 0;
    }
    return dict;
}

uint64_t py_attribute(struct py_objects *py, uint64_t object, const char *name)
{
    const struct py_type *type = py_type_of(py, object);
    uint64_t values = 0;
    struct py_dict shared;

    if (type->kind == PY_INVALID)
        return 0;
    if (py->layout.minor < 11 || !(type->flags & HAS_MANAGED_DICT)) {
        const uint64_t offset = py_field(py, type->address, TYPE_DICT_OFFSET);

        return (int64_t)offset > 0 ? py_lookup(py, heap_word(py->heap, object + offset), name) : 0;
    }
    const uint64_t dict = find_managed(py, object, type, &values);
    if (!values)
        return py_lookup(py, dict, name);
    const uint64_t keys = heap_word(py->heap, py_member(py, type->address, py->layout.shared_keys));
    return open_keys(py, keys, values, &shared) ? find_name(py, &shared, name) : 0;
}

uint64_t py_global(struct py_objects *py, uint64_t interpreter, const char *module,
                   const char *name)
{
    const uint64_t modules = heap_word(py->heap, interpreter + py->layout.interpreter.modules);

    return py_attribute(py, py_lookup(py, modules, module), name);
}
