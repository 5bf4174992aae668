/* Python's objects, read from outside. Each function checks the type of what it is given. */
#pragma once

#include "stacks/runtimes/python/layout.h"

/* An instance of a subclass has the kind of its base. */
enum py_kind {
    PY_INVALID, /* it is no object */
    PY_OTHER,
    PY_NONE,
    PY_BOOL,
    PY_INT,
    PY_FLOAT,
    PY_STR,
    PY_BYTES,
    PY_TUPLE,
    PY_LIST,
    PY_DICT,
    PY_SET,
    PY_CELL,
    PY_CODE,
    PY_FRAME,
    PY_MODULE,
    PY_WEAKREF,
    PY_BUILTIN,
    PY_GENERATOR,
    PY_COROUTINE, /* or an asynchronous generator */
    PY_AWAITABLE, /* it only wraps one of those two */
    PY_LOCK,
    PY_RLOCK,
    PY_PROCESS_LOCK,
    PY_SIMPLE_QUEUE,
    PY_FUTURE, /* of the C module, as is the next */
    PY_TASK,
};

struct py_type {
    uint64_t address, flags;
    uint64_t base; /* the type that gives it its kind */
    enum py_kind kind;
    unsigned epoch;
    char name[64];
};

/* Where a name was last found among some keys. */
struct py_key_hint {
    uint64_t keys, count, index;
    const char *name;
};

enum { TYPE_SLOTS = 127, HINT_SLOTS = 251, LONGEST_NAME = 4096 };

struct py_objects {
    struct heap *heap;
    struct py_layout layout;
    unsigned header; /* its size */
    struct py_type types[TYPE_SLOTS];
    struct py_key_hint hints[HINT_SLOTS];
};

static inline bool py_is_free_threaded(const struct py_objects *py)
{
    return py->header == FREE_THREADED_HEADER;
}

/* The address of a member of an object, by its offset in struct py_layout. */
static inline uint64_t py_member(const struct py_objects *py, uint64_t object, uint32_t offset)
{
    return object + offset + py->header - PLAIN_HEADER;
}

/* A word of an object, by its offset from the end of the header. */
static inline uint64_t py_field(const struct py_objects *py, uint64_t object, unsigned offset)
{
    return heap_word(py->heap, object + py->header + offset);
}

/* The object that a slot of a frame refers to. From 3.14 its low bits are tags. */
static inline uint64_t py_untag(uint64_t reference)
{
    return reference & ~UINT64_C(3);
}

/* objects.c. The result is never NULL, and lasts until the next call. */
const struct py_type *py_type_of(struct py_objects *py, uint64_t object);

static inline enum py_kind py_kind_of(struct py_objects *py, uint64_t object)
{
    return py_type_of(py, object)->kind;
}

/* False for an object that has plainly been freed. */
bool py_is_alive(const struct py_objects *py, uint64_t object);

struct py_text {
    char *bytes; /* UTF-8, with a NUL after it; NULL if it is no string */
    size_t length;
    bool is_cut;
};
/* The first `most` characters of a str. */
struct py_text py_text_of(struct py_objects *py, struct arena *arena, uint64_t object, size_t most);
bool py_text_is(struct py_objects *py, uint64_t object, const char *ascii);

enum { DIGIT_BITS = 30 };
struct py_digits {
    uint64_t address, count; /* the least significant comes first, and each takes 4 bytes */
    bool is_negative;
};
struct py_digits py_digits_of(const struct py_objects *py, uint64_t integer);
/* False unless it is an int that fits. */
bool py_integer_of(struct py_objects *py, uint64_t object, int64_t *out);
/* 0 if the tuple has no such item. */
uint64_t py_tuple_item(struct py_objects *py, uint64_t tuple, uint64_t index);

/* dicts.c */
struct py_dict {
    uint64_t keys, indices, entries;
    uint64_t values; /* 0 if they are in the entries */
    uint64_t slots, count;
    unsigned entry_size, index_size;
};
struct py_item {
    uint64_t key, value; /* the value is 0 if the item has been deleted */
};
bool py_open_dict(struct py_objects *py, uint64_t object, struct py_dict *out);
struct py_item py_dict_item(const struct py_objects *py, const struct py_dict *dict,
                            uint64_t index);
/* These give 0 for what is not there. `name` is a constant. */
uint64_t py_lookup(struct py_objects *py, uint64_t dict, const char *name);
uint64_t py_lookup_number(struct py_objects *py, uint64_t dict, uint64_t number);
/* Of an instance or a module itself, and not of its class. */
uint64_t py_attribute(struct py_objects *py, uint64_t object, const char *name);
/* A global variable of a module that an interpreter has imported. */
uint64_t py_global(struct py_objects *py, uint64_t interpreter, const char *module,
                   const char *name);
