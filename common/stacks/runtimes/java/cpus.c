/* What HotSpot does differently on each CPU. */
#include "stacks/runtimes/java/frames.h"

static bool begins(const uint8_t *code, const char *bytes)
{
    return memcmp(code, bytes, strlen(bytes)) == 0;
}

/*
 * A prologue is "push rbp; sub rsp", or "sub rsp; mov [rsp+N], rbp", and an epilogue is "add rsp;
 * pop rbp". A whole frame is aligned to 16 bytes, and so is a record alone, but not a return
 * address alone.
 */
static enum frame_stage x86_stage(const struct jvm *jvm, const struct blob *blob,
                                  const struct place *place)
{
    uint8_t code[8];

    heap_read(jvm->heap, place->pc - 1, code, sizeof(code));
    const uint8_t *next = code + 1;
    const bool follows_push = code[0] == 0x55;
    const bool in_prologue = place->pc < blob->frame_complete;
    const bool lowers_sp = begins(next, "\x48\x83\xec") || begins(next, "\x48\x81\xec");
    const bool sets_fp = begins(next, "\x48\x8b\xec") || begins(next, "\x48\x89\xe5");

    if (place->sp % RECORD != 0)
        return NO_FRAME;
    if (next[0] == 0x5d || sets_fp || (lowers_sp && (in_prologue || follows_push)))
        return ONLY_RECORD;
    return in_prologue && (begins(next, "\x48\x89\x6c\x24") || begins(next, "\x48\x89\xac\x24"))
               ? UNSAVED
               : WHOLE_FRAME;
}

/*
 * A prologue is "sub sp; stp x29, x30, [sp, N]", or for a large frame "stp x29, x30, [sp, -16]!;
 * sub sp". An epilogue undoes that, and polls for a safepoint before it returns.
 */
static enum frame_stage aarch64_stage(const struct jvm *jvm, const struct blob *blob,
                                      const struct place *place)
{
    enum { LONGEST_POLL = 4, LONGEST_PROLOGUE = 64, SIZE = sizeof(uint32_t) };
    const uint32_t pair = 0xffc07fff;
    const uint32_t immediate = 0xff8003ff;
    const uint32_t save = 0xa9007bfd;
    const uint32_t push = 0xa9bf7bfd;
    const uint32_t pop = 0xa8c17bfd;
    const uint32_t lower_sp = 0xd10003ff;
    const uint32_t raise_sp = 0x910003ff;
    const uint32_t set_fp = 0x910003fd;
    const uint32_t leave = 0xd65f03c0;
    const uint32_t next = heap_u32(jvm->heap, place->pc);
    const uint32_t last = heap_u32(jvm->heap, place->pc - SIZE);
    const bool in_prologue = place->pc < blob->frame_complete;

    if (next == pop || last == push || (last == set_fp && in_prologue))
        return ONLY_RECORD;
    if ((next & pair) == save && (last & immediate) == lower_sp)
        return UNSAVED;
    for (uint64_t i = 0; i < (in_prologue ? LONGEST_PROLOGUE : LONGEST_POLL); i++) {
        const uint64_t at = place->pc + i * SIZE;
        const uint32_t code = heap_u32(jvm->heap, at);

        if (in_prologue ? at >= blob->frame_complete
                        : code == pop || (code & immediate) == raise_sp)
            break;
        if (in_prologue ? code == push || (code & immediate) == lower_sp : code == leave)
            return NO_FRAME;
    }
    return WHOLE_FRAME;
}

/* Registers are numbered as in struct cpu. */
enum { X86_R13 = 2, X86_RBX = 5, X86_R11 = 6, X86_RAX = 10 };

static const struct java_cpu cpus[] = {
    {&cpu_x86_64, .bcp_slot = 8, .bcp_slot_before_9 = 7, .call_wrapper_slot = 6, .bcp = X86_R13,
     .returns = {X86_RAX, X86_R13, NO_REGISTER}, .sender_sps = {X86_R13, X86_RBX, X86_R11},
     .stage_at = x86_stage},
    {&cpu_aarch64, .bcp_slot = 9, .bcp_slot_before_9 = 7, .call_wrapper_slot = 8, .bcp = 22,
     .returns = {30, NO_REGISTER, NO_REGISTER}, .sender_sps = {19, 13, NO_REGISTER},
     .colour_bits = 16, .stage_at = aarch64_stage},
};

const struct java_cpu *jvm_cpu_of(const struct cpu *cpu)
{
    FOR_EACH(each, cpus)
        if (each->cpu == cpu)
            return each;
    return NULL;
}
