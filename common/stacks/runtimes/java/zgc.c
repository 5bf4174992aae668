/*
 * ZGC moves an object and leaves the pointers to it as they are, until they are next loaded. Bits
 * of a pointer, its colour, tell whether it may be stale, and a table of each emptied page tells
 * where its objects went.
 */
#include "stacks/runtimes/java/frames.h"

enum { GRANULE_SHIFT = 21, YOUNG = 0, OLD = 1 };

static uint64_t global(const struct jvm *jvm, enum fact fact)
{
    uint64_t value = 0;

    heap_read_fresh(jvm->heap, jvm_field(jvm, jvm_field(jvm, 0, Z_GLOBALS), fact), &value, WORD);
    return value;
}

static uint64_t z_heap(const struct jvm *jvm)
{
    return jvm_field(jvm, 0, COLLECTED_HEAP) + jvm_fact(jvm, Z_HEAP);
}

static uint64_t granule_entry(const struct jvm *jvm, uint64_t map, uint64_t offset)
{
    uint64_t entry = 0;

    heap_read_fresh(jvm->heap, map + (offset >> GRANULE_SHIFT) * WORD, &entry, WORD);
    return entry;
}

/* Thomas Wang's hash of 32 bits. */
static uint32_t hash(uint32_t key)
{
    key = ~key + (key << 15);
    key ^= key >> 12;
    key += key << 2;
    key ^= key >> 4;
    key *= 2057;
    return key ^ key >> 16;
}

/* A hash table from an object's index in its old page to its new offset in the heap. */
struct forwarding {
    uint64_t entries, length;
    uint64_t empty;                     /* what an unused entry is */
    unsigned offset_shift, offset_bits; /* the index follows the offset */
};

static uint64_t look_up(const struct jvm *jvm, struct forwarding table, uint64_t index,
                        uint64_t offset)
{
    enum { MOST_PROBES = 1 << 10 };

    for (uint64_t i = 0, entry; i < MIN(table.length, MOST_PROBES); i++) {
        const uint64_t slot = (hash((uint32_t)index) + i) & (table.length - 1);

        if (!heap_read_fresh(jvm->heap, table.entries + slot * WORD, &entry, WORD) ||
            entry == table.empty)
            break;
        if (entry >> (table.offset_shift + table.offset_bits) == index)
            return cut_to_bits(entry >> table.offset_shift, table.offset_bits, false);
    }
    return offset;
}

/* The entries follow their ZForwarding. */
static uint64_t forward(const struct jvm *jvm, uint64_t map, uint64_t offset)
{
    const uint64_t head = granule_entry(jvm, map, offset);

    if (!head)
        return offset;
    const uint64_t start =
        jvm_field_now(jvm, head + jvm_fact(jvm, Z_FORWARDING_RANGE), Z_RANGE_START);
    const struct forwarding table = {head + jvm_fact(jvm, Z_FORWARDING_BYTES),
                                     jvm_field_now(jvm, head, Z_FORWARDING_LENGTH), .empty = 0,
                                     .offset_shift = 1, .offset_bits = 45};

    return look_up(jvm, table,
                   (offset - start) >> jvm_field_now(jvm, head, Z_FORWARDING_SHIFT) % 64, offset);
}

/* In JDK 11 the page itself has the table. Threads, names and locks are all in small pages. */
static uint64_t forward_by_page(const struct jvm *jvm, uint64_t offset)
{
    enum { IS_RELOCATING = 1 };
    const uint64_t pages = jvm_field(jvm, z_heap(jvm) + jvm_fact(jvm, Z_PAGES), Z_MAP);
    const uint64_t entry = granule_entry(jvm, pages, offset);
    const uint64_t head = entry - IS_RELOCATING + jvm_fact(jvm, Z_PAGE_FORWARDING);

    if (!(entry & IS_RELOCATING))
        return offset;
    const struct forwarding table = {jvm_field_now(jvm, head, Z_TABLE_ENTRIES),
                                     jvm_field_now(jvm, head, Z_TABLE_LENGTH), .empty = UINT64_MAX,
                                     .offset_bits = 42};

    return look_up(jvm, table,
                   cut_to_bits(offset, GRANULE_SHIFT, false) >>
                       (uint32_t)global(jvm, Z_SMALL_SHIFT) % 64,
                   offset);
}

static uint64_t uncolour_one_generation(const struct jvm *jvm, uint64_t pointer)
{
    const uint64_t mask = jvm_has(jvm, Z_OFFSET_MASK) ? global(jvm, Z_OFFSET_MASK)
                                                      : jvm_fact(jvm, Z_FIXED_OFFSET_MASK);
    const uint64_t offset = pointer & mask;
    const uint64_t good = global(jvm, Z_GOOD_MASK);

    if (!(pointer & global(jvm, Z_STALE_MASK)))
        return good | offset;
    if (!jvm_has(jvm, Z_FORWARDINGS))
        return good | forward_by_page(jvm, offset);
    return good |
           forward(jvm, jvm_field(jvm, z_heap(jvm) + jvm_fact(jvm, Z_FORWARDINGS), Z_MAP), offset);
}

/*
 * The tables do not describe the generations, which are parts of the heap. Each begins with its
 * number and with pointers to two parts that are described, and then has its map of forwardings.
 */
static bool find_generations(struct jvm *jvm)
{
    enum { LARGEST_HEAP = 1 << 18 };
    const uint64_t heap = z_heap(jvm);
    const uint64_t pages = heap + jvm_fact(jvm, Z_PAGES);
    const uint64_t end = heap + MIN(jvm_fact(jvm, Z_HEAP_BYTES), LARGEST_HEAP);
    uint64_t *maps = jvm->forwarding_maps;

    for (uint64_t at = heap; at < end && !(maps[YOUNG] && maps[OLD]); at += WORD) {
        const uint8_t number = heap_u8(jvm->heap, at - WORD);

        if (heap_word(jvm->heap, at) == heap + jvm_fact(jvm, Z_ALLOCATOR) &&
            heap_word(jvm->heap, at + WORD) == pages && number <= OLD)
            maps[number] = jvm_field(jvm, at + WORD + WORD, Z_MAP);
    }
    return maps[YOUNG] && maps[OLD];
}

/* One of four bits is set, or on some CPUs clear. Of its number, the low bit flips when the young
 * generation moves, and the high bit when the old one does. */
static int remapped_of(const struct jvm *jvm, uint64_t pointer)
{
    enum { SHIFT = 12, ALL = 0xf };
    const unsigned bits = (unsigned)(pointer >> SHIFT) & ALL;

    if (jvm->cpu->colour_bits)
        return __builtin_ffs((int)(~bits & ALL)) - 1;
    return __builtin_ffs((int)bits) - 1;
}

static uint64_t uncolour_generational(struct jvm *jvm, uint64_t pointer)
{
    enum { FIRST_SHIFT = 13, REMEMBERED = 0x30, YOUNG_MOVED = 1, OLD_MOVED = 2 };
    const int own = remapped_of(jvm, pointer);
    const int good = remapped_of(jvm, global(jvm, Z_LOAD_GOOD_MASK));

    if (own < 0 || good < 0)
        return 0;
    const uint64_t address =
        pointer >> (jvm->cpu->colour_bits ? jvm->cpu->colour_bits : FIRST_SHIFT + own);
    const uint64_t offset = address & global(jvm, Z_OFFSET_MASK);
    const int moved = own ^ good;

    if (!address || !moved)
        return address;
    if (!find_generations(jvm))
        return 0;
    const bool is_young =
        moved == YOUNG_MOVED || (moved != OLD_MOVED && (pointer & REMEMBERED) != REMEMBERED &&
                                 granule_entry(jvm, jvm->forwarding_maps[YOUNG], offset));

    return address - offset + forward(jvm, jvm->forwarding_maps[is_young ? YOUNG : OLD], offset);
}

uint64_t jvm_uncolour(struct jvm *jvm, uint64_t pointer)
{
    return jvm_has(jvm, Z_GOOD_MASK) ? uncolour_one_generation(jvm, pointer)
                                     : uncolour_generational(jvm, pointer);
}

bool jvm_held_pointer_is(struct jvm *jvm, uint64_t pointer, uint64_t object)
{
    if (pointer == object || !jvm_fact(jvm, USES_ZGC))
        return pointer == object;
    if (jvm_has(jvm, Z_GOOD_MASK))
        return uncolour_one_generation(jvm, pointer) == object;
    /* With generations such a pointer has no colour, so both tables are tried. */
    const uint64_t offset = pointer & global(jvm, Z_OFFSET_MASK);

    for (size_t i = 0; i < COUNT(jvm->forwarding_maps) && find_generations(jvm); i++)
        if (pointer - offset + forward(jvm, jvm->forwarding_maps[i], offset) == object)
            return true;
    return false;
}
