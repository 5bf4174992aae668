/* Where CPython keeps things. The offsets are the same on x86-64 and aarch64. */
#pragma once

#include "stacks/runtimes/runtime.h"

/* These hold in every version, counted from the end of an object's header. */
enum {
    VAR_SIZE = 0,
    FIRST_FIELD = 0, /* what a cell, a weak reference, a module, a float or a wrapper holds */
    BYTES_DATA = 16,
    DICT_KEYS = 16,
    DICT_VALUES = 24,
    FUNCTION_SELF = 8,
    LIST_ITEMS = 8,
    LONG_DIGITS = 8,
    RLOCK_OWNER = 8,
    SET_MASK = 16,
    SET_TABLE = 24,
    STR_STATE = 16,
    TYPE_NAME = 8,
    TYPE_BASIC_SIZE = 16,
    TYPE_FLAGS = 152,
    TYPE_BASE = 240,
    TYPE_DICT_OFFSET = 272,
};
enum { PLAIN_HEADER = 16, FREE_THREADED_HEADER = 32, WORD = 8, CODE_UNIT = 2 };
enum { THREAD_PREVIOUS = 0, THREAD_NEXT = 8, THREAD_INTERPRETER = 16 };
/* From the GIL's `interval`, before which a free-threaded build has `enabled`. */
enum { GIL_HOLDER = 8, GIL_LOCKED = 16, GIL_CONDITION = 32 };
enum { OWNED_BY_GENERATOR = 1, OWNED_BY_C_STACK = 3 };

/* A member is 0 if the version has no such thing, unless that can be its offset. Those of objects
 * count from the start of the object, with a plain header. */
struct py_layout {
    uint8_t minor;
    struct {
        uint32_t interpreters, gil;
    } runtime;
    struct {
        uint32_t next, threads, modules, gil;
    } interpreter;
    struct {
        uint32_t frame, cframe, ident, native_id, serial;
    } thread;
    struct {
        uint32_t frame, previous;
    } cframe;
    struct {
        uint32_t previous, code, instruction, locals, stack_top, state, is_entry, owner, copy_index;
    } frame;
    struct {
        uint32_t flags, arguments, keyword_arguments, first_line, plain_locals, stack_size, serial;
        uint32_t names, kinds, cell_names, cell_arguments, file, name, qualified_name, lines;
        uint32_t first_traceable, bytecode, copies;
    } code;
    struct {
        uint32_t frame, state;
    } generator;
    struct {
        uint32_t state, tail; /* `tail` is from its awaited future to its end */
    } task;
    uint32_t ascii_data, compact_data, tuple_items, shared_keys;
    uint8_t leaving_opcodes[6];  /* those that return or yield */
    uint8_t calling_opcodes[24]; /* those that push a frame, where `stack_top` does not tell */
};

/* These old versions have no _PyRuntime, and are only named. */
#define MARK_BEFORE_3_7 "_PyThreadState_Current"

struct py_version {
    uint32_t hex; /* as sys.hexversion */
    bool is_free_threaded;
};

/* version.c. Also sets runtime->version. EAGAIN if it has not started, ENOTSUP if it will not be
 * read. */
int py_find_version(struct runtime *runtime, struct py_version *out);
/* layout.c: with what the runtime says of itself. ENOTSUP if the version is not known. */
int py_choose_layout(struct runtime *runtime, struct py_version version, struct py_layout *out);
