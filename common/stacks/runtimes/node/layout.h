/* Where V8 keeps things. Offsets count from an object's start, not from its tagged pointer. */
#pragma once

#include "stacks/runtimes/runtime.h"

/* The same in every V8 that is known, and none of them is told by all. */
enum {
    WORD = 8,
    MAP_WORDS = 8,           /* a byte: the size of its objects */
    MAP_FIRST_PROPERTY = 9,  /* a byte: the word at which their own properties begin */
    MAP_DETAILS = 16,        /* bit_field3 */
    OBJECT_PROPERTIES = 8,   /* those that did not fit in the object */
    ARRAY_LENGTH = 8,        /* of every kind of array, as a small integer */
    ARRAY_DATA = 16,         /* of all but bytecode and descriptors */
    DESCRIPTORS_DATA = 24,   /* each has a key, details and a value */
    SHARED_DATA = 8,         /* a function's bytecode, or what leads to it */
    WRAPPED = 8,             /* in InterpreterData and in SharedFunctionInfoWrapper */
    DEBUG_INFO_SCRIPT = 24,  /* a debugger puts this record in a function's place for the script */
    SCRIPT_LINE_OFFSET = 24, /* as given to vm.Script */
    SCRIPT_ID = 64,
    STREAM_CODE = 8,
    SCOPE_FLAGS = 8,
};

/* The format of the records that say which calls a point of optimised code stands for. */
struct translation_format {
    char operands[64];   /* a digit for each opcode */
    uint8_t begin;       /* the first of the opcodes that start a record */
    uint8_t interpreted; /* the first of those that stand for a JavaScript frame */
    uint8_t literal;
    /* There are two of each of the first two, and the last opcode repeats an earlier record. */
    bool is_compact;
};

/* What the v8dbg_ symbols of a version leave out. */
struct v8_version {
    uint8_t major, minor;

    uint8_t bytecodes; /* how many there are */
    uint8_t bytecode_positions;
    uint8_t script_url;
    uint8_t code_data; /* the deoptimisation data, or baseline code's bytecode */
    uint8_t code_positions;
    uint8_t code_flags, code_size;
    uint8_t safepoints_length, maglev_safepoints; /* offsets in a table of safepoints */
    uint8_t literals, shared;                     /* indexes in the deoptimisation data */
    bool has_fixed_scope_range; /* a scope's range in the source comes before its variables */
    struct translation_format translation;
};

/* What they tell. A type that the version does not have is NO_TYPE. */
enum { NO_TYPE = -1 };
struct v8_layout {
    struct {
        int32_t context, function, bytecode, offset, builtin_exit;
    } frame;
    struct {
        int32_t bytecode, offset;
    } registers;
    struct {
        int32_t map, function, shared, wrapper, scope, script, debug_info, first_context,
            last_context, first_nonstring, bytecode, interpreter_data, code, stream, bytes,
            trusted_bytes, array, trusted_array, protected_array, weak_array, trusted_weak_array,
            descriptors, properties;
    } type;
    struct {
        int32_t length, characters, first, second, parent, offset, actual, resource;
    } string;
    struct {
        int32_t count_mask, count_shift, index_mask, index_shift, kind_mask, location_mask,
            dictionary_shift;
    } property;
    int32_t map_type, map_descriptors;
    int32_t function_shared, shared_name, shared_script, shared_flags;
    int32_t scope_locals, scope_variables;
    int32_t script_source, script_name;
    int32_t bytecode_data;
    int32_t instructions; /* in the object that holds them */
    int32_t baseline_kind, kind_mask;
};

/* Fails as the reader's load() does, and sets the runtime's name and version. */
int v8_read_layout(struct runtime *runtime, const struct v8_version **version,
                   struct v8_layout *layout);
