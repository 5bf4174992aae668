/*
 * Objects on the Java heap. The collector moves them and the program changes them, so they are read
 * past the kept pages, and each is checked by its class.
 */
#include "stacks/runtimes/java/hotspot.h"
#include "stacks/runtimes/text.h"

enum { MOST_SUPERS = 32, MOST_FIELDS = 512, ACCESS_STATIC = 8, LONGEST_STRING = 1024 };

static uint64_t number_now(const struct jvm *jvm, uint64_t address, size_t size)
{
    uint64_t number = 0;

    heap_read_fresh(jvm->heap, address, &number, size);
    return number;
}

static uint64_t widen(const struct jvm *jvm, uint64_t narrow, enum fact base, enum fact shift)
{
    return narrow ? jvm_field(jvm, 0, base) + (narrow << jvm_field(jvm, 0, shift) % 64) : 0;
}

/* A compact header is only the mark word, whose top has the class. */
static uint64_t header_size(const struct jvm *jvm)
{
    if (jvm_fact(jvm, COMPACT_HEADERS))
        return WORD;
    return jvm_fact(jvm, OBJECT_KLASS) + (jvm_fact(jvm, NARROW_KLASSES) ? sizeof(uint32_t) : WORD);
}

static bool is_array_klass(const struct jvm *jvm, uint64_t klass)
{
    const uint64_t name = jvm_field(jvm, klass, KLASS_NAME);

    return (int32_t)jvm_field(jvm, klass, KLASS_LAYOUT) < 0 &&
           heap_u8(jvm->heap, name + jvm_fact(jvm, SYMBOL_BODY)) == '[';
}

uint64_t jvm_klass_of(const struct jvm *jvm, uint64_t object)
{
    const uint64_t slot = object + jvm_fact(jvm, OBJECT_KLASS);
    uint64_t klass;

    if (!object || object % WORD != 0)
        return 0;
    if (jvm_fact(jvm, COMPACT_HEADERS))
        klass = widen(jvm, number_now(jvm, object, WORD) >> jvm_fact(jvm, MARK_KLASS_SHIFT) % 64,
                      KLASS_BASE, KLASS_SHIFT);
    else if (jvm_fact(jvm, NARROW_KLASSES))
        klass = widen(jvm, number_now(jvm, slot, sizeof(uint32_t)), KLASS_BASE, KLASS_SHIFT);
    else
        klass = number_now(jvm, slot, WORD);
    return jvm_is_instance_klass(jvm, klass) || is_array_klass(jvm, klass) ? klass : 0;
}

/* A collector that has copied an object leaves the new address in the old one's mark word. With
 * Shenandoah the program runs on meanwhile. */
static uint64_t follow(struct jvm *jvm, uint64_t pointer)
{
    enum { FORWARDED = 3 };

    if (!pointer || jvm_fact(jvm, USES_ZGC))
        return pointer ? jvm_uncolour(jvm, pointer) : 0;
    const uint64_t mark = number_now(jvm, pointer, WORD);
    const uint64_t copy = (mark & FORWARDED) == FORWARDED ? mark - FORWARDED : 0;
    const uint64_t klass = jvm_klass_of(jvm, copy);

    return klass && (jvm_fact(jvm, COMPACT_HEADERS) || klass == jvm_klass_of(jvm, pointer))
               ? copy
               : pointer;
}

uint64_t jvm_object_at(struct jvm *jvm, uint64_t address)
{
    return follow(jvm, number_now(jvm, address, WORD));
}

uint64_t jvm_object_of_root(struct jvm *jvm, uint64_t address)
{
    return jvm_object_at(jvm, jvm->layout.has_handles ? number_now(jvm, address, WORD) : address);
}

static uint64_t super_named(const struct jvm *jvm, uint64_t klass, const char *class_name)
{
    for (int i = 0; klass && i < MOST_SUPERS; i++, klass = jvm_field(jvm, klass, KLASS_SUPER))
        if (jvm_symbol_is(jvm, jvm_field(jvm, klass, KLASS_NAME), class_name))
            return klass;
    return 0;
}

bool jvm_is_instance_of(const struct jvm *jvm, uint64_t object, const char *class_name)
{
    return super_named(jvm, jvm_klass_of(jvm, object), class_name);
}

/* Up to JDK 20 a field is a few 16-bit slots, of which the first has its access flags. */
static uint32_t offset_in_slots(const struct jvm *jvm, uint64_t klass, const char *name)
{
    enum { SLOT = sizeof(uint16_t) };
    const uint64_t pool = jvm_field(jvm, klass, KLASS_POOL);
    const uint64_t count = MIN(jvm_field(jvm, klass, KLASS_FIELD_COUNT), MOST_FIELDS);
    uint64_t field = jvm_field(jvm, klass, KLASS_FIELDS) + jvm_fact(jvm, SHORTS_DATA);

    for (size_t i = 0; i < count; i++, field += jvm_fact(jvm, FIELD_SLOTS) * SLOT) {
        const uint16_t index = heap_u16(jvm->heap, field + jvm_fact(jvm, FIELD_NAME_SLOT) * SLOT);

        if (!(heap_u16(jvm->heap, field) & ACCESS_STATIC) &&
            jvm_symbol_is(jvm, jvm_pool_symbol(jvm, pool, index), name))
            return heap_u32(jvm->heap, field + jvm_fact(jvm, FIELD_OFFSET_SLOT) * SLOT) >>
                   jvm_fact(jvm, FIELD_TAG_BITS) % 32;
    }
    return 0;
}

/* Later it is five compressed numbers, and one more for each of three flags. */
static uint32_t offset_in_stream(const struct jvm *jvm, uint64_t klass, const char *name)
{
    static const uint8_t optional[] = {FIELD_INITIALIZED, FIELD_GENERIC, FIELD_CONTENDED};
    const uint64_t pool = jvm_field(jvm, klass, KLASS_POOL);
    const uint64_t array = jvm_field(jvm, klass, KLASS_FIELD_STREAM);
    const uint64_t start = array + jvm_fact(jvm, BYTES_DATA);
    struct number_stream stream = {jvm, start, .end = start + heap_u32(jvm->heap, array)};
    const uint32_t count = jvm_next_number(&stream);

    jvm_next_number(&stream); /* how many fields of the JVM's own follow */
    for (size_t i = 0; i < MIN(count, MOST_FIELDS) && !stream.is_broken; i++) {
        enum { NAME, SIGNATURE, OFFSET, ACCESS, OPTIONS, NUMBERS };
        uint32_t field[NUMBERS];

        for (size_t k = 0; k < NUMBERS; k++)
            field[k] = jvm_next_number(&stream);
        if (!(field[ACCESS] & ACCESS_STATIC) &&
            jvm_symbol_is(jvm, jvm_pool_symbol(jvm, pool, field[NAME]), name))
            return field[OFFSET];
        FOR_EACH(flag, optional)
            if (field[OPTIONS] >> jvm_fact(jvm, *flag) % 32 & 1)
                jvm_next_number(&stream);
    }
    return 0;
}

/* 0 if the class itself declares no such field. */
static uint32_t offset_in(struct jvm *jvm, uint64_t klass, const char *name)
{
    struct known_field *known = &jvm->fields[(klass / WORD + (uintptr_t)name) % KNOWN_FIELDS];

    if (known->klass != klass || known->name != name || known->epoch != jvm->heap->epoch)
        *known = (struct known_field){klass, name, jvm->heap->epoch,
                                      !jvm_is_instance_klass(jvm, klass) ? 0
                                      : jvm_has(jvm, KLASS_FIELD_STREAM)
                                          ? offset_in_stream(jvm, klass, name)
                                          : offset_in_slots(jvm, klass, name)};
    return known->offset;
}

uint64_t jvm_member_address(struct jvm *jvm, uint64_t object, const char *class_name,
                            const char *name)
{
    uint64_t klass = jvm_klass_of(jvm, object);

    if (class_name)
        klass = super_named(jvm, klass, class_name);
    for (int i = 0; klass && i < (class_name ? 1 : MOST_SUPERS); i++) {
        const uint32_t offset = offset_in(jvm, klass, name);

        if (offset)
            return object + offset;
        klass = jvm_field(jvm, klass, KLASS_SUPER);
    }
    return 0;
}

uint64_t jvm_member_object(struct jvm *jvm, uint64_t object, const char *class_name,
                           const char *name)
{
    const uint64_t address = jvm_member_address(jvm, object, class_name, name);

    if (!address || !jvm_fact(jvm, NARROW_OOPS))
        return address ? jvm_object_at(jvm, address) : 0;
    return follow(jvm, widen(jvm, number_now(jvm, address, sizeof(uint32_t)), OOP_BASE, OOP_SHIFT));
}

/* A String has chars, or from JDK 9 bytes and a coder. In JDK 8 a thread's name may be bare chars.
 */
const char *jvm_string_text(struct jvm *jvm, struct arena *arena, uint64_t string)
{
    enum { HEADER_SIZE_SHIFT = 16 };
    const uint64_t value = jvm_member_object(jvm, string, "java/lang/String", "value");
    const uint64_t coder = jvm_member_address(jvm, string, "java/lang/String", "coder");
    const uint64_t array = value ? value : string;
    const uint64_t klass = jvm_klass_of(jvm, array);
    const bool has_chars = jvm_symbol_is(jvm, jvm_field(jvm, klass, KLASS_NAME), "[C");

    if (!has_chars && !(coder && jvm_symbol_is(jvm, jvm_field(jvm, klass, KLASS_NAME), "[B")))
        return NULL;
    const enum text_form form = has_chars || number_now(jvm, coder, 1) ? UTF_16 : LATIN_1;
    const uint64_t length = number_now(jvm, array + header_size(jvm), sizeof(uint32_t));
    const size_t count = MIN(has_chars ? length : length / form, LONGEST_STRING);
    const uint8_t start = (uint8_t)(jvm_field(jvm, klass, KLASS_LAYOUT) >> HEADER_SIZE_SHIFT);
    uint16_t units[LONGEST_STRING];
    char text[LONGEST_STRING * LONGEST_UTF8];

    return heap_read_fresh(jvm->heap, array + start, units, count * form)
               ? arena_strndup(arena, text, units_to_utf8(units, count, form, text))
               : NULL;
}
