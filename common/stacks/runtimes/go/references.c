/*
 * A stripped program still names its functions, so its variables and types are found through the
 * code that uses them. The code is only scanned: whoever asks has to check what an address holds.
 */
#include "stacks/runtimes/go/go.h"
#include "symbols/golang.h"

enum { LONGEST_FUNCTION = 8192 };

struct code {
    uint64_t address;
    size_t size;
    uint8_t bytes[LONGEST_FUNCTION];
};

static void add_reference(struct go_references *found, uint64_t address)
{
    if (address % sizeof(uint64_t) == 0 && found->count < MOST_REFERENCES)
        found->addresses[found->count++] = address;
}

/* A 64-bit MOV or LEA whose operand is relative to the next instruction. */
static void scan_x86_64(const struct code *code, struct go_references *found)
{
    enum { REX_W = 0x48, STORE = 0x89, LOAD = 0x8b, LEA = 0x8d, RELATIVE = 0x05, LENGTH = 7 };

    for (size_t at = 0; at + LENGTH <= code->size; at++) {
        const uint8_t *bytes = code->bytes + at;
        int32_t distance;

        memcpy(&distance, bytes + LENGTH - sizeof(distance), sizeof(distance));
        if ((bytes[0] & 0xf8) == REX_W &&
            (bytes[1] == STORE || bytes[1] == LOAD || bytes[1] == LEA) &&
            (bytes[2] & 0xc7) == RELATIVE)
            add_reference(found, code->address + at + LENGTH + (uint64_t)(int64_t)distance);
    }
}

/* An ADRP and then an ADD, LDR or STR; or the ADR that a linker has made of the first two. */
static void scan_aarch64(const struct code *code, struct go_references *found)
{
    static const uint32_t adr = 0x10000000, adrp = 0x90000000, adr_mask = 0x9f000000;
    static const uint32_t add = 0x91000000, add_mask = 0xffc00000;
    static const uint32_t access = 0xf9000000, access_mask = 0xff800000;
    uint32_t pair[2];

    for (size_t at = 0; at + sizeof(pair) <= code->size; at += sizeof(*pair)) {
        memcpy(pair, code->bytes + at, sizeof(pair));
        const uint64_t pc = code->address + at;
        const uint64_t distance =
            cut_to_bits((pair[0] >> 5 & 0x7ffff) << 2 | (pair[0] >> 29 & 3), 21, true);
        const uint64_t page = (pc & ~UINT64_C(0xfff)) + (distance << 12);
        const uint64_t offset = pair[1] >> 10 & 0xfff;

        if ((pair[0] & adr_mask) == adr)
            add_reference(found, pc + distance);
        if ((pair[0] & adr_mask) != adrp || (pair[1] >> 5 & 31) != (pair[0] & 31))
            continue;
        if ((pair[1] & add_mask) == add)
            add_reference(found, page + offset);
        else if ((pair[1] & access_mask) == access)
            add_reference(found, page + offset * sizeof(uint64_t));
    }
}

static bool find_function(struct module *module, const char *name, uint64_t *address,
                          uint64_t *size)
{
    LOCK_MODULES;

    return go_function_named(go_table_of(module), name, address, size);
}

struct go_references go_references_of(const struct runtime *runtime, const char *function)
{
    static void (*const scanners[])(const struct code *, struct go_references *) = {
        [ARCH_X86_64] = scan_x86_64, [ARCH_AARCH64] = scan_aarch64};
    const enum arch_id arch = runtime->abi->cpu->arch->id;
    struct go_references found = {0};
    struct code code;
    uint64_t size;

    if (arch >= COUNT(scanners) || !scanners[arch] ||
        !find_function(runtime->module, function, &code.address, &size))
        return found;
    code.address += runtime->bias;
    code.size = MIN(size, sizeof(code.bytes));
    if (heap_read(runtime->heap, code.address, code.bytes, code.size))
        scanners[arch](&code, &found);
    return found;
}
