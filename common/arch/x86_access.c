/* The bytes that an x86 instruction touches. */
#include "arch/x86_access.h"

#include <stdio.h>

enum { DIRECTION_FLAG = 0x400, WIDEST = 64, LARGEST_XSAVE = 16384 };

const bool decodes_x86 = true;

static ZydisDecoder decoder_for(const struct cpu *cpu)
{
    const bool wide = cpu == &cpu_x86_64;
    ZydisDecoder decoder;

    ZydisDecoderInit(&decoder, wide ? ZYDIS_MACHINE_MODE_LONG_64 : ZYDIS_MACHINE_MODE_LEGACY_32,
                     wide ? ZYDIS_STACK_WIDTH_64 : ZYDIS_STACK_WIDTH_32);
    return decoder;
}

bool x86_decode(const struct machine *machine, struct x86_instruction *out)
{
    const ZydisDecoder decoder = decoder_for(machine->registers.cpu);

    return ZYAN_SUCCESS(ZydisDecoderDecodeFull(&decoder, machine->code, machine->code_size,
                                               &out->info, out->operands));
}

/* Decoding that starts at a wrong byte finds the true boundaries within a few instructions. */
size_t x86_length_before(const struct cpu *cpu, const uint8_t *code, size_t size)
{
    const ZydisDecoder decoder = decoder_for(cpu);
    ZydisDecodedInstruction info;

    for (size_t start = 0; start < size; start++)
        for (size_t at = start; ZYAN_SUCCESS(
                 ZydisDecoderDecodeInstruction(&decoder, NULL, code + at, size - at, &info));)
            if ((at += info.length) == size)
                return info.length;
    return 0;
}

size_t x86_place_of(const struct cpu *cpu, ZydisRegister name)
{
    static const uint8_t wide[] = {RAX, RCX, RDX, RBX, RSP, RBP, RSI, RDI,
                                   R8,  R9,  R10, R11, R12, R13, R14, R15};
    static const uint8_t narrow[] = {EAX, ECX, EDX, EBX, ESP, EBP, ESI, EDI};
    const size_t number =
        (size_t)ZydisRegisterGetLargestEnclosing(ZYDIS_MACHINE_MODE_LONG_64, name) -
        ZYDIS_REGISTER_RAX;

    if (cpu == &cpu_x86_64)
        return number < COUNT(wide) ? wide[number] : NO_REGISTER;
    return number < COUNT(narrow) ? narrow[number] : NO_REGISTER;
}

uint64_t x86_value_of(const struct registers *registers, ZydisRegister name)
{
    const size_t place = x86_place_of(registers->cpu, name);

    return place == NO_REGISTER ? 0
                                : low_bytes(registers->value[place] >> 8 * x86_is_high_byte(name),
                                            x86_size_of(name));
}

/* ---- Vector and mask registers ---- */

struct vector_register {
    bool is_mask;
    char number[8];
    uint8_t bytes[WIDEST];
};

static int keep_if_wanted(const struct proc_register *value, void *context)
{
    struct vector_register *wanted = context;
    const char *number =
        wanted->is_mask ? after_prefix(value->name, "k") : after_prefix(value->name + 1, "mm");

    if (number && equal(number, wanted->number))
        memcpy(wanted->bytes, value->bytes, MIN(value->size, WIDEST));
    return 0;
}

static struct vector_register vector_of(const struct machine *machine, ZydisRegister name)
{
    struct vector_register wanted = {.is_mask = ZydisRegisterGetClass(name) == ZYDIS_REGCLASS_MASK};
    const struct cpu *cpu = machine->registers.cpu;
    uint8_t set[LARGEST_XSAVE];
    size_t size = machine->regset(machine->context, NT_X86_XSTATE, set, sizeof(set));

    if (size == 0)
        size = machine->regset(machine->context, cpu->regsets[PROC_REGSET_FLOAT].note, set,
                               sizeof(set));
    snprintf(wanted.number, sizeof(wanted.number), "%d", ZydisRegisterGetId(name));
    x86_walk_vectors(cpu, &(struct vector_state){set, set, size, size, 0}, keep_if_wanted, &wanted);
    return wanted;
}

/* The top bit of each element of a vector register, as a mask. */
static uint64_t signs_of(const struct machine *machine, ZydisRegister name, size_t element)
{
    const struct vector_register vector = vector_of(machine, name);
    uint64_t signs = 0;

    for (size_t i = 0; i < WIDEST / element; i++)
        signs |= (uint64_t)(vector.bytes[(i + 1) * element - 1] >> 7) << i;
    return signs;
}

static bool has_mask_register(const struct x86_instruction *decoded)
{
    return decoded->info.avx.mask.reg > ZYDIS_REGISTER_K0 &&
           decoded->info.avx.mask.reg <= ZYDIS_REGISTER_K7;
}

static uint64_t mask_register(const struct machine *machine, const struct x86_instruction *decoded)
{
    uint64_t bits;

    memcpy(&bits, vector_of(machine, decoded->info.avx.mask.reg).bytes, sizeof(bits));
    return bits;
}

/* ---- Addresses ---- */

static uint64_t segment_base(const struct machine *machine, ZydisRegister segment)
{
    const struct registers *registers = &machine->registers;
    const bool is_fs = segment == ZYDIS_REGISTER_FS;
    uint32_t descriptors[3][4] = {0};

    if (!is_fs && segment != ZYDIS_REGISTER_GS)
        return 0;
    if (registers->cpu == &cpu_x86_64)
        return registers->value[is_fs ? FS_BASE : GS_BASE];
    machine->regset(machine->context, NT_386_TLS, descriptors, sizeof(descriptors));
    return x86_tls_base(descriptors, sizeof(descriptors), registers->value[is_fs ? FS32 : GS32]);
}

static uint64_t address_of(const struct machine *machine, const struct x86_instruction *decoded,
                           const ZydisDecodedOperand *operand, uint64_t index)
{
    const struct registers *registers = &machine->registers;
    const ZydisRegister base = operand->mem.base;
    const uint64_t start = base == ZYDIS_REGISTER_RIP || base == ZYDIS_REGISTER_EIP
                               ? registers->value[registers->cpu->pc] + decoded->info.length
                               : x86_value_of(registers, base);
    const bool on_stack = operand->visibility == ZYDIS_OPERAND_VISIBILITY_HIDDEN &&
                          x86_place_of(registers->cpu, base) == registers->cpu->sp;
    uint64_t offset =
        start + index * MAX(operand->mem.scale, 1) + (uint64_t)operand->mem.disp.value;

    if (on_stack && (operand->actions & ZYDIS_OPERAND_ACTION_MASK_WRITE))
        offset -= operand->size / 8;
    if (!on_stack)
        offset = low_bytes(offset, decoded->info.address_width / 8);
    return low_bytes(offset + segment_base(machine, operand->mem.segment),
                     registers->cpu->arch->word_size);
}

/* For BT and its kin, a bit's number in a register may reach far beyond the memory operand. */
static uint64_t bit_displacement(const struct machine *machine,
                                 const struct x86_instruction *decoded)
{
    const ZydisMnemonic name = decoded->info.mnemonic;
    const ZydisDecodedOperand *bit = &decoded->operands[1];

    if ((name != ZYDIS_MNEMONIC_BT && name != ZYDIS_MNEMONIC_BTS && name != ZYDIS_MNEMONIC_BTR &&
         name != ZYDIS_MNEMONIC_BTC) ||
        bit->type != ZYDIS_OPERAND_TYPE_REGISTER)
        return 0;
    const int64_t number = with_sign(x86_value_of(&machine->registers, bit->reg.value), bit->size);
    return (uint64_t)(number >> 3) & ~(uint64_t)(bit->size / 8 - 1);
}

/* ---- Operands ---- */

static void touch_scattered(const struct machine *machine, const struct x86_instruction *decoded,
                            const ZydisDecodedOperand *operand, unsigned access, struct effect *out)
{
    const bool evex = decoded->info.encoding == ZYDIS_INSTRUCTION_ENCODING_EVEX;
    const size_t index_size = decoded->info.opcode & 1 ? 8 : 4;
    const size_t size = operand->size / 8;
    const ZydisRegister data = decoded->operands[operand == decoded->operands ? 2 : 0].reg.value;
    const size_t count =
        MIN(x86_size_of(operand->mem.index) / index_size, x86_size_of(data) / size);
    const struct vector_register indices = vector_of(machine, operand->mem.index);
    const uint64_t active = evex ? mask_register(machine, decoded)
                                 : signs_of(machine, decoded->operands[2].reg.value, size);

    for (size_t i = 0; i < count; i++) {
        uint64_t index = 0;

        memcpy(&index, indices.bytes + i * index_size, index_size);
        index = (uint64_t)with_sign(index, 8 * index_size);
        if (active >> i & 1)
            add_touch(out, address_of(machine, decoded, operand, index), size, access);
    }
}

/* Which elements of an operand are touched, and their size. */
static uint64_t active_elements(const struct machine *machine,
                                const struct x86_instruction *decoded,
                                const ZydisDecodedOperand *operand, size_t *element)
{
    static const struct {
        ZydisMnemonic name;
        size_t element;
    } by_sign[] = {{ZYDIS_MNEMONIC_VMASKMOVPS, 4}, {ZYDIS_MNEMONIC_VMASKMOVPD, 8},
                   {ZYDIS_MNEMONIC_VPMASKMOVD, 4}, {ZYDIS_MNEMONIC_VPMASKMOVQ, 8},
                   {ZYDIS_MNEMONIC_MASKMOVDQU, 1}, {ZYDIS_MNEMONIC_VMASKMOVDQU, 1}};
    const ZydisExceptionClass class = decoded->info.meta.exception_class;
    const ZydisInstructionCategory category = decoded->info.meta.category;

    FOR_EACH(row, by_sign)
        if (row->name == decoded->info.mnemonic) {
            *element = row->element;
            return signs_of(machine, decoded->operands[1].reg.value, row->element);
        }
    /* Those that shuffle read all of their operand, whatever the mask. */
    const bool shuffles = class == ZYDIS_EXCEPTION_CLASS_E4NF && operand != decoded->operands;
    if (!has_mask_register(decoded) || shuffles || operand->element_size < 8 ||
        decoded->info.avx.broadcast.mode != ZYDIS_BROADCAST_MODE_INVALID)
        return 1;
    *element = operand->element_size / 8;
    const uint64_t all = UINT64_MAX >> (64 - MIN(MAX(operand->element_count, 1), 64));
    const uint64_t mask = mask_register(machine, decoded) & all;

    if (mask && (category == ZYDIS_CATEGORY_COMPRESS || category == ZYDIS_CATEGORY_EXPAND))
        return UINT64_MAX >> (64 - __builtin_popcountll(mask));
    return mask;
}

static void touch_operand(const struct machine *machine, const struct x86_instruction *decoded,
                          const ZydisDecodedOperand *operand, uint64_t times, struct effect *out)
{
    const unsigned access =
        (operand->actions & ZYDIS_OPERAND_ACTION_MASK_READ ? PROC_WATCH_READ : 0) |
        (operand->actions & ZYDIS_OPERAND_ACTION_MASK_WRITE ? PROC_WATCH_WRITE : 0);
    const size_t size = operand->size / 8;
    size_t element = size;

    if (size == 0)
        return;
    if (operand->mem.type == ZYDIS_MEMOP_TYPE_VSIB) {
        touch_scattered(machine, decoded, operand, access, out);
        return;
    }
    const ZydisRegister index =
        decoded->info.mnemonic == ZYDIS_MNEMONIC_XLAT ? ZYDIS_REGISTER_AL : operand->mem.index;
    const uint64_t address =
        address_of(machine, decoded, operand, x86_value_of(&machine->registers, index)) +
        bit_displacement(machine, decoded);
    const uint64_t active = active_elements(machine, decoded, operand, &element);

    for (size_t i = 0; i < MIN(size / element, 64); i++)
        if (active >> i & 1)
            add_touch(out, address + i * element, element * times, access);
}

static bool only_names_memory(const ZydisDecodedInstruction *info)
{
    static const ZydisInstructionCategory categories[] = {
        ZYDIS_CATEGORY_NOP,         ZYDIS_CATEGORY_WIDENOP,   ZYDIS_CATEGORY_PREFETCH,
        ZYDIS_CATEGORY_PREFETCHWT1, ZYDIS_CATEGORY_CLWB,      ZYDIS_CATEGORY_CLFLUSHOPT,
        ZYDIS_CATEGORY_CLDEMOTE,    ZYDIS_CATEGORY_INTERRUPT, ZYDIS_CATEGORY_SYSCALL};

    FOR_EACH(category, categories)
        if (info->meta.category == *category)
            return true;
    return info->mnemonic == ZYDIS_MNEMONIC_CLFLUSH;
}

/* A fill or a copy that goes upwards, and does not read what it has written. */
static bool can_go_in_bulk(const struct machine *machine, const struct x86_instruction *decoded,
                           uint64_t times)
{
    enum { MOVS = 0xa4, STOS = 0xaa, MOST_TIMES = 1 << 30 };
    const struct registers *registers = &machine->registers;
    const unsigned opcode = decoded->info.opcode & ~1U;
    const uint64_t to = x86_value_of(registers, ZYDIS_REGISTER_RDI);
    const uint64_t from = x86_value_of(registers, ZYDIS_REGISTER_RSI);

    return machine->in_bulk && times > 0 && times <= MOST_TIMES &&
           !(registers->value[registers->cpu->flags] & DIRECTION_FLAG) &&
           decoded->info.address_width == 8 * registers->cpu->arch->word_size &&
           (opcode == STOS || (opcode == MOVS && MAX(to, from) - MIN(to, from) >=
                                                     times * decoded->operands[0].size / 8));
}

static enum effect_kind kind_of(const struct x86_instruction *decoded)
{
    enum { PUSHF = 0x9c };
    const ZydisDecodedInstruction *info = &decoded->info;

    if (info->meta.category == ZYDIS_CATEGORY_SYSCALL || info->mnemonic == ZYDIS_MNEMONIC_INT)
        return EFFECT_CALL;
    if (info->meta.category == ZYDIS_CATEGORY_STRINGOP &&
        (info->attributes &
         (ZYDIS_ATTRIB_HAS_REP | ZYDIS_ATTRIB_HAS_REPE | ZYDIS_ATTRIB_HAS_REPNE)))
        return EFFECT_REPEATED;
    return info->opcode == PUSHF && info->opcode_map == ZYDIS_OPCODE_MAP_DEFAULT ? EFFECT_PUSH_FLAGS
                                                                                 : EFFECT_PLAIN;
}

void x86_analyze(const struct machine *machine, struct effect *out)
{
    struct x86_instruction decoded;
    uint64_t times = 1;

    if (!x86_decode(machine, &decoded))
        return;
    out->touches[0].size = decoded.info.length;
    out->kind = kind_of(&decoded);
    if (out->kind == EFFECT_REPEATED) {
        times = low_bytes(x86_value_of(&machine->registers, ZYDIS_REGISTER_RCX),
                          decoded.info.address_width / 8);
        if (can_go_in_bulk(machine, &decoded, times))
            out->kind = EFFECT_BULK;
        else
            times = MIN(times, 1);
    }
    for (size_t i = 0; i < decoded.info.operand_count && !only_names_memory(&decoded.info); i++) {
        const ZydisDecodedOperand *operand = &decoded.operands[i];

        if (operand->type == ZYDIS_OPERAND_TYPE_MEMORY &&
            (operand->mem.type == ZYDIS_MEMOP_TYPE_MEM ||
             operand->mem.type == ZYDIS_MEMOP_TYPE_VSIB))
            touch_operand(machine, &decoded, operand, times, out);
    }
}
