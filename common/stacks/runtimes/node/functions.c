/* A function's name, script and bytecode. */
#include "stacks/runtimes/node/v8.h"

/* A scope's flags say which of its optional parts it has. */
enum { SAVES_CLASS = 1 << 10, HAS_NAME = 3 << 12, HAS_INFERRED_NAME = 1 << 14 };
enum { MOST_LISTED_LOCALS = 74 }; /* the names of more are in one hash table */
enum { ENTRY_WORDS = 3, MOST_SEARCHED_PROPERTIES = 16, LARGEST_DICTIONARY = 512 };
enum { FUNCTION_TYPES = 17 }; /* a plain function's type is the first; constructors have others */

enum { KIND_MASK = 0x1f, MEMBERS_INITIALIZER = 24, STATIC_INITIALIZER = 25 };

static const char anonymous[] = "<anonymous>";

struct v8_object v8_shared_of(struct v8 *v8, struct v8_object closure)
{
    const struct v8_layout *layout = &v8->layout;

    if (closure.type < layout->type.function ||
        closure.type - FUNCTION_TYPES >= layout->type.function)
        return (struct v8_object){0};
    return v8_typed_in(v8, closure, layout->function_shared, layout->type.shared);
}

static struct v8_object script_field(struct v8 *v8, struct v8_object shared)
{
    const struct v8_object field = v8_object_in(v8, shared, v8->layout.shared_script);

    return field.type == v8->layout.type.debug_info ? v8_object_in(v8, field, DEBUG_INFO_SCRIPT)
                                                    : field;
}

struct v8_object v8_script_of(struct v8 *v8, struct v8_object shared)
{
    const struct v8_object script = script_field(v8, shared);

    return script.type == v8->layout.type.script ? script : (struct v8_object){0};
}

struct v8_object v8_bytecode_of(struct v8 *v8, struct v8_object shared)
{
    const struct v8_layout *layout = &v8->layout;
    struct v8_object data = v8_object_in(v8, shared, SHARED_DATA);

    if (data.type == layout->type.code)
        data = v8_object_in(v8, data, v8->version->code_data);
    if (data.type == layout->type.interpreter_data)
        data = v8_object_in(v8, data, WRAPPED);
    return data.type == layout->type.bytecode ? data : (struct v8_object){0};
}

bool v8_is_builtin(struct v8 *v8, struct v8_object shared)
{
    return script_field(v8, shared).address && !v8_bytecode_of(v8, shared).address;
}

struct scope_facts {
    struct v8_object name, inferred_name;
    int32_t start;
};

static struct scope_facts read_scope(struct v8 *v8, struct v8_object scope)
{
    const struct v8_layout *layout = &v8->layout;
    const bool is_fixed = v8->version->has_fixed_scope_range;
    const uint64_t word = heap_word(v8->heap, scope.address + SCOPE_FLAGS);
    const uint32_t flags = (uint32_t)(is_fixed ? word : word >> 32);
    const int64_t locals_at = WORD * (1 + (int64_t)layout->scope_locals);
    const int64_t locals = v8_integer_in(v8, scope, locals_at);
    int64_t at = WORD * (1 + (int64_t)layout->scope_variables);
    struct scope_facts facts = {.start = NO_POSITION};

    if (locals < 0)
        return facts;
    /* Only the scope of a function has names. The others are those of a whole source. */
    if (!(flags & HAS_INFERRED_NAME))
        return (struct scope_facts){.start = 0};
    at += WORD * ((locals > MOST_LISTED_LOCALS ? 1 : locals) + locals + !!(flags & SAVES_CLASS));
    if (flags & HAS_NAME) {
        facts.name = v8_object_in(v8, scope, at);
        at += (int64_t)2 * WORD;
    }
    facts.inferred_name = v8_object_in(v8, scope, at);
    facts.start = v8_integer_in(v8, scope, is_fixed ? locals_at + WORD : at + WORD);
    return facts;
}

static struct v8_object field_of(struct v8 *v8, struct v8_object object, int64_t index)
{
    const int64_t first = heap_u8(v8->heap, object.map + MAP_FIRST_PROPERTY);
    const int64_t inside = heap_u8(v8->heap, object.map + MAP_WORDS) - first;

    if (index < inside)
        return v8_object_in(v8, object, WORD * (first + index));
    return v8_object_in(v8, v8_typed_in(v8, object, OBJECT_PROPERTIES, v8->layout.type.properties),
                        ARRAY_DATA + WORD * (index - inside));
}

/* A table ends in its entries, each of a key, a value and details. */
static struct v8_object name_in_dictionary(struct v8 *v8, struct v8_object closure)
{
    const struct v8_object table = v8_object_in(v8, closure, OBJECT_PROPERTIES);
    const int64_t length = v8_integer_in(v8, table, ARRAY_LENGTH);

    for (int64_t i = length - ENTRY_WORDS; i > 0 && length <= LARGEST_DICTIONARY; i -= ENTRY_WORDS)
        if (v8_string_is(v8, v8_object_in(v8, table, ARRAY_DATA + i * WORD), "name"))
            return v8_object_in(v8, table, ARRAY_DATA + (i + 1) * WORD);
    return (struct v8_object){0};
}

/* A name that was computed, or was given later, is an ordinary property of the closure. */
static struct v8_object name_property(struct v8 *v8, struct v8_object closure)
{
    const struct v8_layout *layout = &v8->layout;
    const struct v8_object descriptors =
        v8_typed_in(v8, (struct v8_object){.address = closure.map}, layout->map_descriptors,
                    layout->type.descriptors);

    if (!closure.address)
        return closure;
    const int32_t bits = heap_i32(v8->heap, closure.map + MAP_DETAILS);
    const int32_t count = (bits & layout->property.count_mask) >> layout->property.count_shift;

    if (bits >> layout->property.dictionary_shift & 1)
        return name_in_dictionary(v8, closure);

    for (int64_t i = 0; i < MIN(count, MOST_SEARCHED_PROPERTIES); i++) {
        const int64_t at = DESCRIPTORS_DATA + i * ENTRY_WORDS * WORD;
        const int32_t details = v8_integer_in(v8, descriptors, at + WORD);

        if (details >= 0 &&
            !(details & (layout->property.kind_mask | layout->property.location_mask)) &&
            v8_string_is(v8, v8_object_in(v8, descriptors, at), "name"))
            return field_of(v8, closure,
                            (details & layout->property.index_mask) >>
                                layout->property.index_shift);
    }
    return (struct v8_object){0};
}

/* The first of these strings that is not empty. NULL if that cannot be read. */
static const char *first_name(struct v8 *v8, const struct v8_object *names, size_t count,
                              struct arena *arena)
{
    for (size_t i = 0; i < count; i++)
        if (v8_string_length(v8, names[i]) > 0)
            return v8_string_text(v8, names[i], arena);
    return anonymous;
}

/* Newer versions give these functions the name of their class, and tell them by their kind. */
static const char *initializer_name(struct v8 *v8, struct v8_object shared)
{
    const uint32_t kind =
        heap_u32(v8->heap, shared.address + (uint64_t)v8->layout.shared_flags) & KIND_MASK;

    if (kind == STATIC_INITIALIZER)
        return "<static_initializer>";
    return kind == MEMBERS_INITIALIZER ? "<instance_members_initializer>" : NULL;
}

/* Such a field holds an object, or else a zero. */
static bool is_sound_field(struct v8 *v8, struct v8_object holder, int64_t offset)
{
    return v8_object_in(v8, holder, offset).address || v8_integer_in(v8, holder, offset) == 0;
}

bool v8_describe_call(struct v8 *v8, const struct js_call *call, struct arena *arena,
                      struct proc_frame *frame)
{
    const struct v8_layout *layout = &v8->layout;
    const struct v8_object script = v8_script_of(v8, call->shared);
    const struct v8_object scope =
        v8_typed_in(v8, call->shared, layout->shared_name, layout->type.scope);

    if (!script.address || !scope.address || !is_sound_field(v8, script, layout->script_name))
        return false;
    const struct scope_facts facts = read_scope(v8, scope);
    const struct v8_object names[] = {name_property(v8, call->closure), facts.name,
                                      facts.inferred_name};
    /* A comment "//# sourceURL=" renames a script, and its lines then count from its own start. */
    const struct v8_object files[] = {v8_object_in(v8, script, v8->version->script_url),
                                      v8_object_in(v8, script, layout->script_name)};
    const int64_t first_line = 1 + (v8_string_length(v8, files[0]) > 0
                                        ? 0
                                        : (int64_t)v8_integer_in(v8, script, SCRIPT_LINE_OFFSET));

    if (facts.start < 0)
        return false;
    const int32_t line =
        v8_line_at(v8, script, call->position == NO_POSITION ? facts.start : call->position);

    frame->function = initializer_name(v8, call->shared);
    if (!frame->function)
        frame->function = first_name(v8, names, COUNT(names), arena);
    frame->file = first_name(v8, files, COUNT(files), arena);
    frame->line = line >= 0 && first_line + line > 0 && first_line + line <= INT_MAX
                      ? (int)(first_line + line)
                      : -1;
    frame->guessed = call->position == NO_POSITION;
    return frame->function && frame->file;
}
