/* The bytes that an A64 instruction accesses, and the emulation of its integer loads, stores and
 * atomics. Only the encoding gives the size of an access, so its classes are decoded here. */
#include <elf.h>

#include "arch/access.h"

enum { ZERO_OR_SP = 31, READ = PROC_WATCH_READ, WRITE = PROC_WATCH_WRITE };

/* How an instruction is emulated; STEP if it is not. The atomic updates are in the order of their
 * encoding. */
enum action { ADD, CLEAR, FLIP, SET, SWAP, COMPARE_AND_SWAP, MOVE, STEP };

struct transfer {
    uint32_t word;
    const struct machine *machine;
    struct effect *effect;
    enum action action;
    size_t size;        /* of one register's part */
    unsigned signed_to; /* the bytes to which a load is extended with its sign, or 0 */
    bool is_pair, writes_back;
    uint64_t new_base;
};

static unsigned bits(const struct transfer *transfer, unsigned low, unsigned count)
{
    return transfer->word >> low & ((1U << count) - 1);
}

static uint64_t signed_bits(const struct transfer *transfer, unsigned low, unsigned count)
{
    return (uint64_t)with_sign(bits(transfer, low, count), count);
}

static uint64_t base_of(const struct transfer *transfer)
{
    return transfer->machine->registers.value[bits(transfer, 5, 5)];
}

/* The register whose number starts at a bit of the instruction. */
static uint64_t operand(const struct transfer *transfer, unsigned low)
{
    const unsigned number = bits(transfer, low, 5);
    return number == ZERO_OR_SP ? 0 : transfer->machine->registers.value[number];
}

/* The top byte of a pointer is a tag. */
static void touch(const struct transfer *transfer, uint64_t address, size_t size, unsigned access)
{
    add_touch(transfer->effect, low_bytes(address, 7), size, access);
}

static unsigned direction(const struct transfer *transfer)
{
    return bits(transfer, 22, 1) ? READ : WRITE;
}

static bool is_vector(const struct transfer *transfer)
{
    return bits(transfer, 26, 1);
}

static unsigned scale_of(const struct transfer *transfer)
{
    return is_vector(transfer) && bits(transfer, 23, 1) ? 4 : bits(transfer, 30, 2);
}

static void one_register(struct transfer *transfer, uint64_t address)
{
    const bool extends = !is_vector(transfer) && bits(transfer, 23, 1);

    transfer->size = (size_t)1 << scale_of(transfer);
    transfer->action = is_vector(transfer) ? STEP : MOVE;
    transfer->signed_to = !extends ? 0 : bits(transfer, 22, 1) ? 4 : 8;
    if (!extends || transfer->size < 8) /* or it is a prefetch */
        touch(transfer, address, transfer->size, extends ? READ : direction(transfer));
}

static void scaled_offset(struct transfer *transfer)
{
    one_register(transfer, base_of(transfer) + (bits(transfer, 10, 12) << scale_of(transfer)));
}

static void unscaled_offset(struct transfer *transfer)
{
    enum { POST_INDEX = 1 };

    transfer->new_base = base_of(transfer) + signed_bits(transfer, 12, 9);
    transfer->writes_back = bits(transfer, 10, 1);
    one_register(transfer,
                 bits(transfer, 10, 2) == POST_INDEX ? base_of(transfer) : transfer->new_base);
}

static void register_offset(struct transfer *transfer)
{
    uint64_t index = operand(transfer, 16);

    if (!bits(transfer, 13, 1))
        index = bits(transfer, 15, 1) ? (uint64_t)with_sign(index, 32) : low_bytes(index, 4);
    one_register(transfer,
                 base_of(transfer) + (index << (bits(transfer, 12, 1) ? scale_of(transfer) : 0)));
}

static void pair(struct transfer *transfer)
{
    enum { POST_INDEX = 1 };
    const unsigned kind = bits(transfer, 30, 2);

    transfer->size = (size_t)4 << (is_vector(transfer) ? kind : kind >> 1);
    transfer->action = is_vector(transfer) || (kind & 1) ? STEP : MOVE;
    transfer->is_pair = true;
    transfer->new_base = base_of(transfer) + signed_bits(transfer, 15, 7) * transfer->size;
    transfer->writes_back = bits(transfer, 23, 1);
    touch(transfer, bits(transfer, 23, 2) == POST_INDEX ? base_of(transfer) : transfer->new_base,
          2 * transfer->size, direction(transfer));
}

static void literal(struct transfer *transfer)
{
    static const uint8_t sizes[2][4] = {{4, 8, 4, 0}, {4, 8, 16, 0}};

    touch(transfer, transfer->effect->touches[0].address + 4 * signed_bits(transfer, 5, 19),
          sizes[is_vector(transfer)][bits(transfer, 30, 2)], READ);
}

static void atomic(struct transfer *transfer)
{
    enum { SWP = 8, LDAPR = 12 };
    const unsigned operation = bits(transfer, 12, 4);

    transfer->size = (size_t)1 << bits(transfer, 30, 2);
    transfer->action = operation <= SET ? (enum action)operation : operation == SWP ? SWAP : STEP;
    touch(transfer, base_of(transfer), transfer->size, operation == LDAPR ? READ : READ | WRITE);
}

static void compare_and_swap(struct transfer *transfer)
{
    transfer->size = (size_t)1 << bits(transfer, 30, 2);
    transfer->action = COMPARE_AND_SWAP;
    touch(transfer, base_of(transfer), transfer->size, READ | WRITE);
}

static void compare_and_swap_pair(struct transfer *transfer)
{
    touch(transfer, base_of(transfer), (size_t)8 << bits(transfer, 30, 1), READ | WRITE);
}

static void ordered(struct transfer *transfer)
{
    transfer->size = (size_t)1 << bits(transfer, 30, 2);
    transfer->action = MOVE;
    transfer->is_pair = bits(transfer, 21, 1);
    touch(transfer, base_of(transfer), transfer->size << transfer->is_pair, direction(transfer));
}

static void exclusive(struct transfer *transfer)
{
    ordered(transfer);
    transfer->effect->kind =
        direction(transfer) == READ ? EFFECT_LOAD_EXCLUSIVE : EFFECT_STORE_EXCLUSIVE;
}

static void whole_vectors(struct transfer *transfer)
{
    static const uint8_t counts[16] = {
        [0] = 4, [2] = 4, [4] = 3, [6] = 3, [7] = 1, [8] = 2, [10] = 2};

    touch(transfer, base_of(transfer),
          (size_t)counts[bits(transfer, 12, 4)] * 8 << bits(transfer, 30, 1), direction(transfer));
}

static void vector_lanes(struct transfer *transfer)
{
    const size_t count = (bits(transfer, 13, 1) << 1 | bits(transfer, 21, 1)) + 1;
    const unsigned scales[] = {0, 1, 2 + bits(transfer, 10, 1), bits(transfer, 10, 2)};

    touch(transfer, base_of(transfer), count << scales[bits(transfer, 14, 2)], direction(transfer));
}

static void zero_block(struct transfer *transfer)
{
    uint64_t id = 4;
#ifdef __aarch64__
    __asm__("mrs %0, dczid_el0" : "=r"(id));
#endif
    const size_t size = (size_t)4 << (id & 15);

    touch(transfer, operand(transfer, 0) & ~(size - 1), size, WRITE);
}

/* SVE's LD1 and ST1, of consecutive elements under a predicate. */
static void predicated(struct transfer *transfer)
{
    struct {
        uint32_t size, most_size;
        uint16_t length, most_length, flags, reserved;
        uint8_t registers[34 * 256 + 64];
    } set = {0};
    const struct machine *machine = transfer->machine;
    const bool extends = bits(transfer, 23, 2) > bits(transfer, 21, 2);
    const size_t size = (size_t)1 << (bits(transfer, 23, 2) ^ (extends ? 3 : 0));
    const size_t lane = (size_t)1 << (bits(transfer, 21, 2) ^ (extends ? 3 : 0));

    if (!machine->regset(machine->context, NT_ARM_SVE, &set, sizeof(set)) || !(set.flags & 1) ||
        set.length > 256) {
        transfer->effect->kind = EFFECT_UNKNOWN;
        return;
    }
    const size_t length = set.length;
    const uint8_t *predicate = set.registers + 32 * length + bits(transfer, 10, 3) * length / 8;
    const uint64_t first = bits(transfer, 13, 1) && bits(transfer, 15, 1)
                               ? signed_bits(transfer, 16, 4) * (length / lane)
                               : operand(transfer, 16);

    for (size_t i = 0; i < length / lane; i++)
        if (predicate[i * lane / 8] >> i * lane % 8 & 1)
            touch(transfer, base_of(transfer) + (first + i) * size, size,
                  bits(transfer, 30, 1) ? WRITE : READ);
}

static void system_call(struct transfer *transfer)
{
    transfer->effect->kind = EFFECT_CALL;
}

static void unknown(struct transfer *transfer)
{
    transfer->effect->kind = EFFECT_UNKNOWN;
}

/* The first row that matches wins. What matches none touches no memory. */
static const struct {
    uint32_t mask, value;
    void (*read)(struct transfer *);
} classes[] = {
    {0x3b000000, 0x39000000, scaled_offset},
    {0x3b200000, 0x38000000, unscaled_offset},
    {0x3f200c00, 0x19000000, unscaled_offset},
    {0x3b200c00, 0x38200800, register_offset},
    {0x3f200c00, 0x38200000, atomic},
    {0x3a000000, 0x28000000, pair},
    {0x3b000000, 0x18000000, literal},
    {0x3fa00000, 0x08a00000, compare_and_swap},
    {0xbfa00000, 0x08200000, compare_and_swap_pair},
    {0x3f800000, 0x08800000, ordered},
    {0x3f800000, 0x08000000, exclusive},
    {0xbf000000, 0x0c000000, whole_vectors},
    {0xbf000000, 0x0d000000, vector_lanes},
    {0xffffffe0, 0xd50b7420, zero_block},
    {0xffe0001f, 0xd4000001, system_call},
    {0xffc0e000, 0xe5804000, unknown},
    {0xfe00e000, 0xa4004000, predicated},
    {0xfe10e000, 0xa400a000, predicated},
    {0xfe00e000, 0xe4004000, predicated},
    {0xfe10e000, 0xe400e000, predicated},
    {0x0a000000, 0x08000000, unknown},
    {0x9e000000, 0x84000000, unknown},
};

static struct transfer decode(const struct machine *machine, struct effect *effect)
{
    struct transfer transfer = {.machine = machine, .effect = effect, .action = STEP};

    if (machine->code_size < sizeof(transfer.word))
        return transfer;
    memcpy(&transfer.word, machine->code, sizeof(transfer.word));
    effect->kind = EFFECT_PLAIN;
    FOR_EACH(class, classes)
        if ((transfer.word & class->mask) == class->value) {
            class->read(&transfer);
            break;
        }
    return transfer;
}

void aarch64_analyze(const struct machine *machine, struct effect *out)
{
    decode(machine, out);
}

static void set_operand(struct machine *machine, const struct transfer *transfer, unsigned low,
                        uint64_t value)
{
    if (bits(transfer, low, 5) != ZERO_OR_SP)
        machine->registers.value[bits(transfer, low, 5)] = value;
}

static bool move(struct machine *machine, const struct transfer *transfer,
                 const struct touch *memory)
{
    static const unsigned places[] = {0, 10};
    const size_t count = transfer->is_pair ? 2 : 1;
    const size_t size = transfer->size;
    uint8_t bytes[2 * sizeof(uint64_t)];

    if (memory->access == READ &&
        !machine->load(machine->context, memory->address, bytes, memory->size))
        return false;
    for (size_t i = 0; i < count; i++) {
        uint64_t value = memory->access == READ ? 0 : operand(transfer, places[i]);

        if (memory->access == WRITE) {
            memcpy(bytes + i * size, &value, size);
            continue;
        }
        memcpy(&value, bytes + i * size, size);
        if (transfer->signed_to)
            value = low_bytes((uint64_t)with_sign(value, 8 * size), transfer->signed_to);
        set_operand(machine, transfer, places[i], value);
    }
    return memory->access == READ ||
           machine->store(machine->context, memory->address, bytes, memory->size);
}

static bool update(struct machine *machine, const struct transfer *transfer,
                   const struct touch *memory)
{
    const uint64_t given = low_bytes(operand(transfer, 16), memory->size);
    uint64_t old = 0;

    if (memory->address % memory->size ||
        !machine->load(machine->context, memory->address, &old, memory->size))
        return false;
    const uint64_t results[] = {
        [ADD] = old + given,  [CLEAR] = old & ~given,
        [FLIP] = old ^ given, [SET] = old | given,
        [SWAP] = given,       [COMPARE_AND_SWAP] = old == given ? operand(transfer, 0) : old};

    set_operand(machine, transfer, transfer->action == COMPARE_AND_SWAP ? 16 : 0, old);
    return machine->store(machine->context, memory->address, &results[transfer->action],
                          memory->size);
}

bool aarch64_emulate(struct machine *machine, const struct effect *effect)
{
    struct effect again = {.count = 1, .touches = {effect->touches[0]}};
    const struct transfer transfer = decode(machine, &again);
    const struct touch *memory = &effect->touches[1];

    if (transfer.action == STEP ||
        !(transfer.action == MOVE ? move : update)(machine, &transfer, memory))
        return false;
    if (effect->kind == EFFECT_STORE_EXCLUSIVE)
        set_operand(machine, &transfer, 16, 0);
    if (transfer.writes_back)
        machine->registers.value[bits(&transfer, 5, 5)] = transfer.new_base;
    return true;
}
