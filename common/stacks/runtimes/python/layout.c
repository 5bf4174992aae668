/* The offsets are from the DWARF of release builds: gdb -batch -ex 'ptype/o PyCodeObject' python3
 */
#include "stacks/runtimes/python/layout.h"

#define CODE_3_8                                                                                   \
    {                                                                                              \
        .arguments = 16, .keyword_arguments = 24, .plain_locals = 28, .stack_size = 32,            \
        .flags = 36, .first_line = 40, .bytecode = 48, .names = 72, .cell_names = 88,              \
        .cell_arguments = 96, .file = 104, .name = 112, .lines = 120                               \
    }
#define FRAME_3_8                                                                                  \
    {                                                                                              \
        .previous = 24, .code = 32, .stack_top = 72, .instruction = 104, .state = 116,             \
        .locals = 360                                                                              \
    }
#define CODE_NAMES_3_11                                                                            \
    .flags = 48, .names = 96, .kinds = 104, .file = 112, .name = 120, .qualified_name = 128,       \
    .lines = 136
#define CODE_3_12                                                                                  \
    CODE_NAMES_3_11, .arguments = 52, .keyword_arguments = 60, .stack_size = 64, .first_line = 68, \
                     .serial = 92
#define OBJECTS_3_8 .ascii_data = 48, .compact_data = 72, .tuple_items = 24
#define OBJECTS_3_12                                                                               \
    .generator = {.frame = 72, .state = 67}, .ascii_data = 40, .compact_data = 56,                 \
    .shared_keys = 880

static const struct py_layout layouts[] = {
    {8, .runtime = {.interpreters = 32, .gil = 1152}, .interpreter = {.threads = 8, .modules = 56},
     .thread = {.frame = 24, .ident = 176, .serial = 256}, .frame = FRAME_3_8, .code = CODE_3_8,
     .generator = {.frame = 16}, .task = {.tail = 40}, OBJECTS_3_8},
    {9, .runtime = {.interpreters = 32, .gil = 352}, .interpreter = {.threads = 8, .modules = 856},
     .thread = {.frame = 24, .ident = 176, .serial = 256}, .frame = FRAME_3_8, .code = CODE_3_8,
     .generator = {.frame = 16}, .task = {.tail = 40}, OBJECTS_3_8},
    {10, .runtime = {.interpreters = 32, .gil = 352}, .interpreter = {.threads = 8, .modules = 856},
     .thread = {.frame = 24, .cframe = 48, .ident = 176, .serial = 256}, .cframe = {.previous = 8},
     .frame = {.previous = 24,
               .code = 32,
               .stack_top = 80,
               .instruction = 96,
               .state = 108,
               .locals = 352},
     .code = CODE_3_8, .generator = {.frame = 16}, .task = {.tail = 40}, OBJECTS_3_8},
    {11, .runtime = {.interpreters = 40, .gil = 360},
     .interpreter = {.threads = 16, .modules = 888},
     .thread = {.cframe = 56, .ident = 152, .native_id = 160},
     .cframe = {.frame = 8, .previous = 16},
     .frame = {.code = 32,
               .previous = 48,
               .instruction = 56,
               .stack_top = 64,
               .is_entry = 68,
               .owner = 69,
               .locals = 72},
     .code = {CODE_NAMES_3_11, .arguments = 56, .keyword_arguments = 64, .stack_size = 68,
              .first_line = 72, .first_traceable = 168, .bytecode = 184},
     .generator = {.frame = 80, .state = 75}, .task = {.state = 88, .tail = 48}, OBJECTS_3_8,
     .shared_keys = 872, .leaving_opcodes = {75, 83, 86}},
    {12, .runtime = {.interpreters = 40},
     .interpreter = {.threads = 72, .modules = 944, .gil = 384},
     .thread = {.cframe = 56, .ident = 136, .native_id = 144}, .cframe = {.previous = 8},
     .frame = {.previous = 8, .instruction = 56, .stack_top = 64, .owner = 70, .locals = 72},
     .code = {CODE_3_12, .first_traceable = 176, .bytecode = 192},
     .task = {.state = 88, .tail = 48}, OBJECTS_3_12, .tuple_items = 24,
     .leaving_opcodes = {83, 121, 150, 242, 243, 247}},
    /* From here on, described[] fills the gaps. */
    {13, .frame = {.stack_top = 64}, .code = {CODE_3_12, .first_traceable = 184},
     .task = {.state = 96, .tail = 32}, OBJECTS_3_12, .tuple_items = 24,
     .leaving_opcodes = {36, 103, 118, 239, 240, 241}},
    {14, .code = {CODE_3_12, .first_traceable = 192}, .task = {.state = 104}, OBJECTS_3_12,
     .tuple_items = 32, .leaving_opcodes = {35, 120, 246, 247},
     .calling_opcodes = {4,   52,  55,  106, 136, 143, 144, 145, 151, 153, 161,
                         162, 171, 179, 187, 197, 250, 251, 252, 254, 255}},
};

/* From 3.13 the runtime begins with _Py_DebugOffsets, an array of words that grows with each
 * version. */
enum { FIRST_DESCRIBED = 13, DESCRIBED_VERSIONS = 2, DESCRIPTION_WORDS = 64 };
enum use { TAKE, TAKE_OF_OBJECT, CHECK_OF_OBJECT };

#define AT(member) offsetof(struct py_layout, member)
static const struct {
    uint16_t member;
    uint8_t use;
    uint8_t word[DESCRIBED_VERSIONS]; /* 0 if that version has none */
} described[] = {
    {AT(runtime.interpreters), TAKE, {5, 5}},
    {AT(interpreter.next), TAKE, {8, 8}},
    {AT(interpreter.threads), TAKE, {9, 9}},
    {AT(interpreter.modules), TAKE, {11, 12}},
    {AT(interpreter.gil), TAKE, {14, 15}},
    {AT(thread.frame), TAKE, {23, 26}},
    {AT(thread.ident), TAKE, {24, 27}},
    {AT(thread.native_id), TAKE, {25, 28}},
    {AT(frame.previous), TAKE, {29, 32}},
    {AT(frame.code), TAKE, {30, 33}},
    {AT(frame.instruction), TAKE, {31, 34}},
    {AT(frame.locals), TAKE, {32, 35}},
    {AT(frame.owner), TAKE, {33, 36}},
    {AT(frame.stack_top), TAKE, {0, 37}},
    {AT(frame.copy_index), TAKE, {0, 38}},
    {AT(code.file), CHECK_OF_OBJECT, {35, 40}},
    {AT(code.name), CHECK_OF_OBJECT, {36, 41}},
    {AT(code.lines), CHECK_OF_OBJECT, {38, 43}},
    {AT(code.first_line), CHECK_OF_OBJECT, {39, 44}},
    {AT(code.arguments), CHECK_OF_OBJECT, {40, 45}},
    {AT(code.names), CHECK_OF_OBJECT, {41, 46}},
    {AT(code.bytecode), TAKE_OF_OBJECT, {43, 48}},
    {AT(code.copies), TAKE_OF_OBJECT, {0, 49}},
    {AT(tuple_items), CHECK_OF_OBJECT, {51, 57}},
};

static bool apply_description(struct runtime *runtime, bool is_free_threaded,
                              struct py_layout *layout)
{
    enum { LARGEST_OFFSET = 1 << 20 };
    const uint64_t growth = is_free_threaded ? FREE_THREADED_HEADER - PLAIN_HEADER : 0;
    uint64_t words[DESCRIPTION_WORDS];

    if (!heap_read(runtime->heap, runtime->mark, words, sizeof(words)))
        return false;
    FOR_EACH(each, described) {
        const size_t index = each->word[layout->minor - FIRST_DESCRIBED];
        uint32_t *member = (uint32_t *)((char *)layout + each->member);
        const uint64_t offset = words[index] - (each->use != TAKE && words[index] ? growth : 0);

        if (index == 0)
            continue;
        if (offset > LARGEST_OFFSET || (each->use == CHECK_OF_OBJECT && offset != *member))
            return false;
        *member = (uint32_t)offset;
    }
    return layout->frame.locals <= LARGEST_NODE && layout->frame.owner < layout->frame.locals;
}

int py_choose_layout(struct runtime *runtime, struct py_version version, struct py_layout *out)
{
    const int minor = (int)(version.hex >> 16) - (3 << 8); /* below 0 for Python 2 */

    FOR_EACH(layout, layouts) {
        if (layout->minor != minor)
            continue;
        *out = *layout;
        if (minor < FIRST_DESCRIBED || apply_description(runtime, version.is_free_threaded, out))
            return 0;
        return fail(ENOTSUP,
                    "this build is not laid out as the releases of 3.%d are; py-spy or "
                    "the faulthandler module may show its frames",
                    minor);
    }
    return fail(ENOTSUP, "only versions 3.%u to 3.%u are read; %s may show its frames",
                layouts[0].minor, layouts[COUNT(layouts) - 1].minor,
                minor < layouts[0].minor ? "py-spy" : "a later pstack or the faulthandler module");
}
