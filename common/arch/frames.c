#include "arch/frames.h"

#include "arch/x86.h"

#define BIT(index) (UINT64_C(1) << (index))
#define WITH_COUNT(array) (array), COUNT(array)

// clang-format off
static const uint8_t x86_64_columns[] = {RAX, RDX, RCX, RBX, RSI, RDI, RBP, RSP, R8, R9, R10, R11, R12, R13, R14, R15, RIP};
static const uint8_t x86_64_context[] = {R8, R9, R10, R11, R12, R13, R14, R15, RDI, RSI, RBP, RBX, RDX, RAX, RCX, RSP, RIP};
static const struct signal_frame x86_64_signal_frames[] = {
    {{0x48, 0xc7, 0xc0, 15, 0, 0, 0, 0x0f, 0x05}, 9, 40, WITH_COUNT(x86_64_context), 304, 296, 8, 0, false},
    {{0xb8, 15, 0, 0, 0, 0x0f, 0x05}, 7, 40, WITH_COUNT(x86_64_context), 304, 296, 8, 0, false},
    /* Go's ends in a trap, by which a thread that is inside the call can be recognised too. */
    {{0x48, 0xc7, 0xc0, 15, 0, 0, 0, 0x0f, 0x05, 0xcd, 3}, 11, 40, WITH_COUNT(x86_64_context), 304, 296, 8, 0, false},
};

static const uint8_t i386_columns[] = {EAX, ECX, EDX, EBX, ESP, EBP, ESI, EDI, EIP};
static const uint8_t i386_context[] = {EDI, ESI, EBP, ESP, EBX, EDX, ECX, EAX, NO_REGISTER, NO_REGISTER, EIP};
static const struct signal_frame i386_signal_frames[] = {
    {{0xb8, 173, 0, 0, 0, 0xcd, 0x80}, 7, 176, WITH_COUNT(i386_context), 12, 248, 8, 0, false},
    {{0x58, 0xb8, 119, 0, 0, 0, 0xcd, 0x80}, 8, 20, WITH_COUNT(i386_context), 0, 84, 4, 0, true},
};

/* The handler's arguments, then a ucontext_t. On x86-64 its registers are aligned to 16 bytes. */
static const uint8_t illumos_x86_64_context[] = {R15, R14, R13, R12, R11, R10, R9, R8, RDI, RSI, RBP, RBX, RDX, RCX, RAX,
                                                 NO_REGISTER, NO_REGISTER, RIP, NO_REGISTER, NO_REGISTER, RSP};
static const struct signal_frame illumos_x86_64_frame = {.context = 16 + 64, WITH_COUNT(illumos_x86_64_context)};
static const uint8_t illumos_i386_context[] = {EDI, ESI, EBP, NO_REGISTER, EBX, EDX, ECX, EAX,
                                               NO_REGISTER, NO_REGISTER, EIP, NO_REGISTER, NO_REGISTER, ESP};
static const struct signal_frame illumos_i386_frame = {.context = 52, WITH_COUNT(illumos_i386_context), .pointer = 8};

/* DWARF, the signal frame and ptrace all have one order. */
static const uint8_t aarch64_order[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16,
                                        17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31, 32};
static const struct signal_frame aarch64_signal_frames[] = {
    {{0x68, 0x11, 0x80, 0xd2, 0x01, 0, 0, 0xd4}, 8, 312, WITH_COUNT(aarch64_order), 0, 168, 8, 0, false},
};
// clang-format on

static bool x86_follows_call(const uint8_t before[LONGEST_CALL], uint64_t address, uint64_t *target)
{
    enum { DIRECT = 0xe8, DIRECT_LENGTH = 5, GROUP = 0xff, CALL_OF_GROUP = 2 };
    int32_t distance;

    memcpy(&distance, before + LONGEST_CALL - sizeof(distance), sizeof(distance));
    *target =
        before[LONGEST_CALL - DIRECT_LENGTH] == DIRECT ? address + (uint64_t)(int64_t)distance : 0;
    for (size_t length = 2; length < LONGEST_CALL && !*target; length++)
        if (before[LONGEST_CALL - length] == GROUP &&
            (before[LONGEST_CALL - length + 1] >> 3 & 7) == CALL_OF_GROUP)
            return true;
    return *target != 0;
}

static bool aarch64_follows_call(const uint8_t before[LONGEST_CALL], uint64_t address,
                                 uint64_t *target)
{
    uint32_t word;

    memcpy(&word, before + LONGEST_CALL - sizeof(word), sizeof(word));
    const bool direct = word >> 26 == 0x25;
    *target = direct ? address - sizeof(word) + (uint64_t)(int64_t)((int32_t)(word << 6) >> 4) : 0;
    /* BL, or BLR with or without authentication. */
    return direct || (word & 0xfefff000) == 0xd63f0000;
}

/* Every function keeps a frame record, but an entry of a PLT has none, and no unwind rules. */
static bool aarch64_find_epilogue(size_t word_size, uint64_t pc, bool at_return, code_reader *read,
                                  void *context, struct epilogue *out)
{
    static const uint32_t bti = 0xd503245f, autia1716 = 0xd503219f, br_x17 = 0xd61f0220;
    static const uint32_t push_x16_x30 = 0xa9bf7bf0; /* the head of the PLT, which moves sp */
    struct {
        uint32_t before, adrp, ldr, add, last;
    } code;

    (void)word_size, (void)at_return;
    /* From a BTI before the ADRP to a BR after an AUTIA1716. */
    for (int64_t place = -1; place <= 4; place++) {
        const uint64_t adrp = pc - (uint64_t)place * sizeof(uint32_t);

        if (read(context, adrp - sizeof(uint32_t), &code, sizeof(code)) == sizeof(code) &&
            (code.adrp & 0x9f00001f) == 0x90000010 && (code.ldr & 0xffc003ff) == 0xf9400211 &&
            (code.add & 0xffc003ff) == 0x91000210 && (place >= 0 || code.before == bti) &&
            (code.last == autia1716 || (code.last == br_x17 && place < 4))) {
            *out = (struct epilogue){.frame_pointer = FRAME_POINTER_KEPT};
            return code.before != push_x16_x30;
        }
    }
    return false;
}

/* The immediate of an ADD or a SUB. */
static int64_t aarch64_amount(uint32_t instruction)
{
    return (int64_t)(instruction >> 10 & 0xfff) << (instruction >> 22 & 1 ? 12 : 0);
}

/* Goes back to where x29 was set. Only the prologue lowers sp, unless the frame's size varies. */
static int64_t aarch64_find_frame_size(size_t word_size, uint64_t pc, uint64_t floor,
                                       code_reader *read, void *context)
{
    static const uint32_t add_x29_sp = 0x910003fd, sub_sp_sp = 0xd10003ff, but_amount = 0xff8003ff;
    static const uint32_t add_sp_sp = 0x910003ff;
    uint32_t code[FARTHEST_PROLOGUE / sizeof(uint32_t)];
    const size_t count = MIN(pc - floor, sizeof(code)) / sizeof(*code);
    int64_t size = 0;

    (void)word_size;
    if (read(context, pc - count * sizeof(*code), code, count * sizeof(*code)) !=
        count * sizeof(*code))
        return -1;
    for (size_t i = count; i-- > 0;) {
        const uint32_t form = code[i] & but_amount;
        /* ADD or SUB to sp, of an immediate or a register; AND of an immediate. */
        const bool sets_sp = (code[i] & 0xbf80001f) == 0x9100001f ||
                             (code[i] & 0xbfe0001f) == 0x8b20001f ||
                             (code[i] & 0xff80001f) == 0x9200001f;

        if (form == add_x29_sp)
            return size + aarch64_amount(code[i]);
        if (form == sub_sp_sp)
            size += aarch64_amount(code[i]);
        else if (sets_sp && form != add_sp_sp)
            return -1;
    }
    return -1;
}

static const struct frame_abi abis[] = {
    [ARCH_X86_64] = {&cpu_x86_64, WITH_COUNT(x86_64_columns), .fp = RBP, .link = NO_REGISTER,
                     .arguments = (const uint8_t[]){RDI, RSI, RDX, RCX, R8, R9}, .fp_column = 6,
                     .sp_column = 7,
                     .preserved = BIT(RBX) | BIT(RBP) | BIT(R12) | BIT(R13) | BIT(R14) | BIT(R15),
                     .go_keeps_records = true, .signal_frames = WITH_COUNT(x86_64_signal_frames),
                     x86_follows_call, x86_find_epilogue, x86_find_frame_size,
                     &illumos_x86_64_frame,
                     .go = {(const uint8_t[]){RAX, RBX, RCX, RDI, RSI, R8}, R14, true, 0}},
    [ARCH_I386] = {&cpu_i386, WITH_COUNT(i386_columns), .fp = EBP, .link = NO_REGISTER,
                   .fp_column = 5, .sp_column = 4,
                   .preserved = BIT(EBX) | BIT(EBP) | BIT(ESI) | BIT(EDI),
                   .signal_frames = WITH_COUNT(i386_signal_frames), x86_follows_call,
                   x86_find_epilogue, x86_find_frame_size, &illumos_i386_frame,
                   .go = {NULL, NO_REGISTER, true, 0}},
    [ARCH_AARCH64] = {&cpu_aarch64, WITH_COUNT(aarch64_order), .fp = 29, .link = 30,
                      .arguments = aarch64_order, .fp_column = 29, .sp_column = 31,
                      .preserved = BIT(30) - BIT(19), .signs_returns = true,
                      .signal_frames = WITH_COUNT(aarch64_signal_frames), aarch64_follows_call,
                      aarch64_find_epilogue, aarch64_find_frame_size, NULL,
                      .go = {aarch64_order, 28, false, 8}},
};

const struct frame_abi *frame_abi_of(const struct cpu *cpu)
{
    return &abis[cpu->arch->id];
}
