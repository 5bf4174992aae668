/* V8's objects and code, as the files of this folder share them. */
#pragma once

#include "stacks/runtimes/node/layout.h"

enum { OPERAND_SCALES = 3, MOST_INLINED = 64 };

struct v8 {
    struct runtime *runtime;
    struct heap *heap;
    const struct v8_version *version;
    struct v8_layout layout;
    int64_t work; /* how many more steps may be spent on this thread */
    /* The last vain search in this thread. Where V8 has copied its builtins, it is asked for often.
     */
    uint64_t not_in_code;
    enum { SIZES_UNTRIED, SIZES_READ, SIZES_LACKING } sizes_state;
    uint8_t sizes[OPERAND_SCALES * UINT8_MAX]; /* of each bytecode, for each scale in turn */
    struct vector scripts;                     /* lines.c keeps their lines here */
    size_t kept_lines;
    uint64_t owners[1024]; /* hints: the functions that bytecode has had, by its address */
};

static inline bool spend(struct v8 *v8, size_t steps)
{
    v8->work -= (int64_t)steps;
    return v8->work >= 0;
}

/* ---- objects.c ---- */

/* One that is not there has the address 0, and so have all its fields. */
struct v8_object {
    uint64_t address, map;
    int32_t type;
};

static inline bool is_small_integer(uint64_t word)
{
    return (uint32_t)word == 0;
}

static inline int32_t small_integer(uint64_t word)
{
    return (int32_t)(word >> 32);
}

/* What a tagged pointer, strong or weak, leads to: also if the collector has just moved it. */
struct v8_object v8_object_at(struct v8 *v8, uint64_t tagged);
struct v8_object v8_object_in(struct v8 *v8, struct v8_object holder, int64_t offset);
/* The same if it has that type. */
struct v8_object v8_typed_in(struct v8 *v8, struct v8_object holder, int64_t offset, int32_t type);
/* A field that holds a small integer; INT32_MIN if it does not. */
int32_t v8_integer_in(struct v8 *v8, struct v8_object holder, int64_t offset);
/* The word at an index of any array of tagged values; false if it has none. */
bool v8_array_word(struct v8 *v8, struct v8_object array, int64_t index, uint64_t *word);
struct v8_object v8_array_item(struct v8 *v8, struct v8_object array, int64_t index);

/* A place in an array of bytes. Reading beyond its end gives zeros and sets `is_bad`. */
struct v8_bytes {
    struct v8 *v8;
    uint64_t start, size, at;
    bool is_bad;
};
/* It is bad from the start unless the object is such an array. */
struct v8_bytes v8_bytes_of(struct v8 *v8, struct v8_object array);
uint8_t v8_next_byte(struct v8_bytes *bytes);
/* Seven bits a byte, the lowest first. */
uint64_t v8_next_varint(struct v8_bytes *bytes);

static inline bool has_more(const struct v8_bytes *bytes)
{
    return !bytes->is_bad && bytes->at < bytes->size;
}

/* ---- strings.c ---- */

/* In UTF-16 units; -1 if it is not a string. */
int32_t v8_string_length(struct v8 *v8, struct v8_object string);
bool v8_read_units(struct v8 *v8, struct v8_object string, uint32_t from, size_t count,
                   uint16_t *units);
/* As UTF-8, cut short if it is very long. NULL if it is no string or cannot be read. */
const char *v8_string_text(struct v8 *v8, struct v8_object string, struct arena *arena);
bool v8_string_is(struct v8 *v8, struct v8_object string, const char *ascii);

/* ---- functions.c: `shared` is a SharedFunctionInfo, which all closures of a function have ---- */

enum { NO_POSITION = -1 };

/* One call in progress. */
struct js_call {
    struct v8_object shared;
    struct v8_object closure; /* if it is known */
    int32_t position;         /* in the source, or NO_POSITION */
};

/* These three give no object for a closure that is none, and for a function that is built in. */
struct v8_object v8_shared_of(struct v8 *v8, struct v8_object closure);
struct v8_object v8_script_of(struct v8 *v8, struct v8_object shared);
struct v8_object v8_bytecode_of(struct v8 *v8, struct v8_object shared);
/* Whether it is sound, and one of V8's or of its embedder's own. */
bool v8_is_builtin(struct v8 *v8, struct v8_object shared);
/* Fills in the function, the file and the line. False if the objects make no sense. */
bool v8_describe_call(struct v8 *v8, const struct js_call *call, struct arena *arena,
                      struct proc_frame *frame);

/* ---- lines.c ---- */

/* From 0; -1 if the source cannot be read, or is shorter than that. */
int32_t v8_line_at(struct v8 *v8, struct v8_object script, int32_t position);
void v8_forget_lines(struct v8 *v8);

/* ---- positions.c ---- */

struct source_position {
    int32_t position; /* or NO_POSITION */
    int32_t inlining; /* which inlined call it is in, or -1 */
};
struct source_position v8_unpack_position(uint64_t packed);
/* The last entry of a table at or before an offset in its code. */
struct source_position v8_find_position(struct v8 *v8, struct v8_object table, int64_t offset);
/* Of a bytecode; -1 stands for the function's entry. */
int32_t v8_bytecode_position(struct v8 *v8, struct v8_object bytecode, int64_t offset);
/* Whether a bytecode, or its prefix, begins there. */
bool v8_starts_bytecode(struct v8 *v8, struct v8_object bytecode, int64_t offset);
/* Of the bytecode that the instruction at an offset of baseline code was made for. */
int32_t v8_baseline_position(struct v8 *v8, struct v8_object table, struct v8_object bytecode,
                             uint64_t offset);

/* ---- code.c ---- */

struct v8_code {
    enum { NO_CODE, OTHER_CODE, BASELINE, MAGLEV, TURBOFAN } kind;
    uint64_t start, size;  /* of its instructions */
    struct v8_object data; /* the deoptimisation data, or baseline code's bytecode */
    struct v8_object positions;
};
/* The object of the heap whose instructions hold an address. */
struct v8_code v8_find_code(struct v8 *v8, uint64_t address);
/* The function that optimised code was made for. */
struct v8_object v8_optimised_function(struct v8 *v8, const struct v8_code *code);

/* ---- optimised.c ---- */

struct inlined_calls {
    size_t count;
    struct js_call calls[MOST_INLINED]; /* outermost first */
};
/* What a pc in optimised code stands for. False if its tables make no sense. */
bool v8_find_inlined_calls(struct v8 *v8, const struct v8_code *code, uint64_t pc, bool at_return,
                           struct inlined_calls *out);

/* ---- translation.c ---- */

/* The calls of the record that begins at an index of the translations. */
bool v8_read_translation(struct v8 *v8, struct v8_object translations, int32_t index,
                         struct v8_object literals, struct inlined_calls *out);

/* ---- frames.c ---- */

void v8_read_thread(struct runtime *runtime, const struct native_thread *thread,
                    struct managed_stack *stack);
