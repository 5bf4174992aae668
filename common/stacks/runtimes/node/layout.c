/* Telling which V8 it is, and reading its description of itself. */
#include "stacks/runtimes/node/layout.h"

#include <stdio.h>

#include "symbols/marks.h"

#define ADVICE "; start it with --perf-basic-prof to have its compiled functions named"

/* clang-format off */
static const struct v8_version versions[] = {
    {10, 2, .bytecodes = 198, .bytecode_positions = 32, .script_url = 104,
     .code_data = 16, .code_positions = 24, .code_flags = 48, .code_size = 40,
     .literals = 2, .shared = 6,
     .translation = {"2103113131111111115334111112", 3, 18, 22, false}},
    {11, 3, .bytecodes = 198, .bytecode_positions = 32, .script_url = 112,
     .code_data = 16, .code_positions = 24, .code_flags = 48, .code_size = 56,
     .maglev_safepoints = 16, .literals = 2, .shared = 6,
     .translation = {"103311313111112111111115333401111121", 2, 23, 29, true}},
    {12, 4, .bytecodes = 203, .bytecode_positions = 24, .script_url = 112,
     .code_data = 8, .code_positions = 16, .code_flags = 48, .code_size = 52,
     .maglev_safepoints = 16, .literals = 2, .shared = 6,
     .translation = {"5333213432103311111111111111111101111121", 12, 0, 33, true}},
    {13, 6, .bytecodes = 208, .bytecode_positions = 24, .script_url = 112,
     .code_data = 8, .code_positions = 16, .code_flags = 52, .code_size = 56,
     .safepoints_length = 4, .maglev_safepoints = 16, .literals = 3, .shared = 7,
     .has_fixed_scope_range = true,
     .translation = {"643321343331003311101111111111111111101111121", 14, 0, 38, true}},
};
/* clang-format on */

/* A name ends in the C++ type of its field, so it changes more often than the field does. A member
 * can have several rows, of which the first that is found counts. */
static const struct constant {
    uint16_t member;
    bool is_optional;
    char name[77];
} constants[] = {
#define NEED(member, name)                                                                         \
    {                                                                                              \
        offsetof(struct v8_layout, member), false, name                                            \
    }
#define MAYBE(member, name)                                                                        \
    {                                                                                              \
        offsetof(struct v8_layout, member), true, name                                             \
    }
    NEED(frame.context, "off_fp_context"),
    NEED(frame.function, "off_fp_function"),
    NEED(frame.bytecode, "off_fp_bytecode_array"),
    NEED(frame.offset, "off_fp_bytecode_offset"),
    NEED(frame.builtin_exit, "frametype_BuiltinExitFrame"),
    MAYBE(registers.bytecode, "InterpreterBytecodeArrayRegister"),
    MAYBE(registers.offset, "InterpreterBytecodeOffsetRegister"),
    NEED(type.map, "type_Map__MAP_TYPE"),
    NEED(type.function, "type_JSFunction__JS_FUNCTION_TYPE"),
    NEED(type.shared, "type_SharedFunctionInfo__SHARED_FUNCTION_INFO_TYPE"),
    MAYBE(type.wrapper, "type_SharedFunctionInfoWrapper__SHARED_FUNCTION_INFO_WRAPPER_TYPE"),
    NEED(type.scope, "type_ScopeInfo__SCOPE_INFO_TYPE"),
    NEED(type.script, "type_Script__SCRIPT_TYPE"),
    NEED(type.debug_info, "type_DebugInfo__DEBUG_INFO_TYPE"),
    NEED(type.first_context, "FirstContextType"),
    NEED(type.last_context, "LastContextType"),
    NEED(type.first_nonstring, "FirstNonstringType"),
    NEED(type.bytecode, "type_BytecodeArray__BYTECODE_ARRAY_TYPE"),
    NEED(type.interpreter_data, "type_InterpreterData__INTERPRETER_DATA_TYPE"),
    NEED(type.code, "type_Code__CODE_TYPE"),
    MAYBE(type.stream, "type_InstructionStream__INSTRUCTION_STREAM_TYPE"),
    NEED(type.stream, "type_Code__CODE_TYPE"),
    NEED(type.bytes, "type_ByteArray__BYTE_ARRAY_TYPE"),
    MAYBE(type.trusted_bytes, "type_TrustedByteArray__TRUSTED_BYTE_ARRAY_TYPE"),
    NEED(type.array, "type_FixedArray__FIXED_ARRAY_TYPE"),
    MAYBE(type.trusted_array, "type_TrustedFixedArray__TRUSTED_FIXED_ARRAY_TYPE"),
    MAYBE(type.protected_array, "type_ProtectedFixedArray__PROTECTED_FIXED_ARRAY_TYPE"),
    NEED(type.weak_array, "type_WeakFixedArray__WEAK_FIXED_ARRAY_TYPE"),
    MAYBE(type.trusted_weak_array, "type_TrustedWeakFixedArray__TRUSTED_WEAK_FIXED_ARRAY_TYPE"),
    NEED(type.descriptors, "type_DescriptorArray__DESCRIPTOR_ARRAY_TYPE"),
    NEED(type.properties, "type_PropertyArray__PROPERTY_ARRAY_TYPE"),
    NEED(string.length, "class_String__length__int32_t"),
    NEED(string.characters, "class_SeqOneByteString__chars__char"),
    NEED(string.first, "class_ConsString__first__String"),
    NEED(string.second, "class_ConsString__second__String"),
    NEED(string.parent, "class_SlicedString__parent__String"),
    NEED(string.offset, "class_SlicedString__offset__SMI"),
    NEED(string.actual, "class_ThinString__actual__String"),
    NEED(string.resource, "class_ExternalString__resource__Object"),
    NEED(property.count_mask, "bit_field3_number_of_own_descriptors_mask"),
    NEED(property.count_shift, "bit_field3_number_of_own_descriptors_shift"),
    NEED(property.dictionary_shift, "bit_field3_is_dictionary_map_shift"),
    NEED(property.index_mask, "prop_index_mask"),
    NEED(property.index_shift, "prop_index_shift"),
    NEED(property.kind_mask, "prop_kind_mask"),
    NEED(property.location_mask, "prop_location_mask"),
    NEED(map_type, "class_Map__instance_type__uint16_t"),
    NEED(map_descriptors, "class_Map__instance_descriptors_offset"),
    NEED(function_shared, "class_JSFunction__shared__SharedFunctionInfo"),
    MAYBE(shared_name, "class_SharedFunctionInfo__name_or_scope_info__Object"),
    MAYBE(shared_name, "class_SharedFunctionInfo__name_or_scope_info__Tagged_Object_"),
    NEED(shared_name, "class_SharedFunctionInfo__name_or_scope_info__Tagged_NameOrScopeInfoT_"),
    MAYBE(shared_script, "class_SharedFunctionInfo__script_or_debug_info__HeapObject"),
    NEED(shared_script, "class_SharedFunctionInfo__script__Tagged_HeapObject_"),
    NEED(shared_flags, "class_SharedFunctionInfo__flags__int"),
    NEED(scope_locals, "scopeinfo_idx_ncontextlocals"),
    NEED(scope_variables, "scopeinfo_idx_first_vars"),
    NEED(script_source, "class_Script__source__Object"),
    NEED(script_name, "class_Script__name__Object"),
    NEED(bytecode_data, "class_BytecodeArray__data__uintptr_t"),
    MAYBE(instructions, "class_InstructionStream__instruction_start__uintptr_t"),
    NEED(instructions, "class_Code__instruction_start__uintptr_t"),
    NEED(baseline_kind, "CodeKindBaseline"),
    NEED(kind_mask, "CodeKindFieldMask"),
};

/* `most_names` is as for module_find_symbol(). */
static bool read_integer(const struct runtime *runtime, const char *symbol, size_t most_names,
                         int32_t *value)
{
    uint64_t address;

    return module_find_symbol(runtime->module, symbol, most_names, &address) &&
           heap_read(runtime->heap, address + runtime->bias, value, sizeof(*value));
}

static int read_constants(const struct runtime *runtime, struct v8_layout *layout)
{
    /* They are all exported or none is, and the search for one that is absent takes long. */
    const size_t most_names =
        read_integer(runtime, "v8dbg_SmiTag", 0, &(int32_t){0}) ? 0 : SIZE_MAX;
    int found = -1;

    FOR_EACH(constant, constants) {
        int32_t *member = (int32_t *)((char *)layout + constant->member);
        char symbol[sizeof("v8dbg_") + sizeof(constant->name)];

        if (constant->member == found)
            continue;
        snprintf(symbol, sizeof(symbol), "v8dbg_%s", constant->name);
        if (read_integer(runtime, symbol, most_names, member))
            found = constant->member;
        else if (constant->is_optional)
            *member = NO_TYPE;
        else
            return fail(ENOTSUP, "its JavaScript frames are not read, for lack of %s" ADVICE,
                        symbol);
    }
    if ((uint32_t)(layout->property.count_shift | layout->property.index_shift |
                   layout->property.dictionary_shift) >= 32 ||
        (uint32_t)layout->bytecode_data > HEAP_PAGE || (uint32_t)layout->instructions > HEAP_PAGE)
        return fail(ENOTSUP, "its JavaScript frames are not read: its v8dbg_ symbols are corrupt");
    return 0;
}

/* Node's record of versions begins with its own, and a std::string of GNU's with its pointer. */
static void name_runtime(struct runtime *runtime, int32_t major, int32_t minor)
{
    const uint64_t versions_at = runtime_symbol(runtime, "_ZN4node11per_process8metadataE");
    const char *text =
        versions_at ? heap_string(runtime->heap, &runtime->arena,
                                  heap_word(runtime->heap, versions_at), sizeof(runtime->version))
                    : NULL;

    if (text && strspn(text, "0123456789.") >= strlen("1.0.0")) {
        strlcpy(runtime->version, text, sizeof(runtime->version));
        return;
    }
    runtime->name = "V8";
    if (major)
        snprintf(runtime->version, sizeof(runtime->version), "%d.%d", major, minor);
}

int v8_read_layout(struct runtime *runtime, const struct v8_version **version,
                   struct v8_layout *layout)
{
    int32_t major = 0;
    int32_t minor = 0;
    int32_t tagged_size;

    read_integer(runtime, "_ZN2v88internal7Version6major_E", SIZE_MAX, &major);
    read_integer(runtime, "_ZN2v88internal7Version6minor_E", SIZE_MAX, &minor);
    name_runtime(runtime, major, minor);
    if (!runtime_symbol(runtime, "v8dbg_SmiTag"))
        return fail(ENOTSUP, "its JavaScript frames are not read, as it was built without the "
                             "v8dbg_ symbols" ADVICE);
    if (read_integer(runtime, "v8dbg_TaggedSize", SIZE_MAX, &tagged_size) && tagged_size != WORD)
        return fail(ENOTSUP,
                    "its JavaScript frames are not read, as its V8 compresses pointers" ADVICE);
    FOR_EACH(each, versions)
        if (each->major == major && each->minor == minor) {
            *version = each;
            return read_constants(runtime, layout);
        }
    return fail(ENOTSUP, "JavaScript frames are read only in Node 18, 20, 22 and 24" ADVICE);
}
