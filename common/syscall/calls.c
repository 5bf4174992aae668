#include "syscall/calls.h"

#include "arch/arch.h"
#include "syscall/numbers/numbers.h"

const struct call_row call_rows[CALL_COUNT] = {
#define VARIANT(id, name, classes, at_stop, result, ...)                                           \
    [CALL_##id] = {#name, classes, AT_STOP_##at_stop, RESULT_##result},
#include "syscall/calls.def"
};

#define NINTH(a, b, c, d, e, f, g, h, n, ...) n
#define COUNT_FIELDS(...) NINTH(__VA_ARGS__ __VA_OPT__(, ) 6, 6, 6, 5, 4, 3, 2, 1, 0)

static const uint8_t wide_registers[CALL_COUNT] = {
    [CALL_UNKNOWN] = 6,
#define VARIANT(id, name, classes, at_stop, result, ...) [CALL_##id] = COUNT_FIELDS(__VA_ARGS__),
#include "syscall/calls.def"
};

/* With 32-bit registers, a 64-bit argument takes two. */
#define I64(name) low, high
#define FLAGS64(name, names) low, high
static const uint8_t narrow_registers[CALL_COUNT] = {
    [CALL_UNKNOWN] = 6,
#define VARIANT(id, name, classes, at_stop, result, ...) [CALL_##id] = COUNT_FIELDS(__VA_ARGS__),
#include "syscall/calls.def"
};

static const uint16_t *const calls_by_number[] = {
    [ARCH_X86_64] = x86_64_calls, [ARCH_I386] = i386_calls, [ARCH_AARCH64] = aarch64_calls};

enum { FIRST_COMPAT_ID = 512 };

enum call call_of(const struct arch *arch, int64_t number)
{
    return number >= 0 && number < CALL_NUMBERS ? calls_by_number[arch->id][number] : CALL_UNKNOWN;
}

int call_number(const struct arch *arch, enum call call)
{
    for (int number = 0; arch && call != CALL_UNKNOWN && number < CALL_NUMBERS; number++)
        if (call_of(arch, number) == call)
            return number;
    return -1;
}

static int number_by_name(const struct arch *arch, const char *name)
{
    for (int number = 0; arch && name[0] && number < CALL_NUMBERS; number++) {
        const char *candidate = call_rows[call_of(arch, number)].name;

        /* A filter asks for every call, so most are passed over without a call of strcmp. */
        if (candidate[0] == name[0] && candidate[1] == name[1] && equal(candidate, name))
            return number;
    }
    return -1;
}

int proc_call_id(const char *name)
{
    const int native = number_by_name(native_arch, name);
    const int compat = native < 0 ? number_by_name(compat_arch, name) : -1;

    return compat < 0 ? native : FIRST_COMPAT_ID + compat;
}

const char *proc_call_name(int id)
{
    const struct arch *arch = id < FIRST_COMPAT_ID ? native_arch : compat_arch;
    const enum call call = arch && id >= 0
                               ? call_of(arch, id < FIRST_COMPAT_ID ? id : id - FIRST_COMPAT_ID)
                               : CALL_UNKNOWN;

    return call == CALL_UNKNOWN ? NULL : call_rows[call].name;
}

int call_set_id(enum call call)
{
    /* Holds id + 2, so that 0 is "not looked up". Threads that race store the same value. */
    static _Atomic int16_t known[CALL_COUNT];

    if (known[call] == 0)
        known[call] = (int16_t)(proc_call_id(call_rows[call].name) + 2);
    return known[call] - 2;
}

void describe_call(const struct arch *arch, int64_t number, const uint64_t args[6],
                   struct proc_call *out)
{
    const enum call call = call_of(arch, number);
    const int unknown_id = arch == native_arch && number >= 0 && number < FIRST_COMPAT_ID
                               ? (int)number
                               : CALL_ID_OTHER;

    *out = (struct proc_call){
        .id = call == CALL_UNKNOWN  ? unknown_id
              : arch == native_arch ? (int)number
                                    : call_set_id(inner_call(call, args[0])),
        .number = number,
        .arch = arch->name,
        .name = call == CALL_UNKNOWN ? NULL : call_rows[call].name,
        .nargs = (arch->word_size == 8 ? wide_registers : narrow_registers)[call],
    };
    for (size_t i = 0; i < COUNT(out->args); i++)
        out->args[i] = arch->word_size == 8 ? args[i] : (uint32_t)args[i];
}

int64_t call_result(const struct arch *arch, int64_t raw)
{
    const int32_t narrow = (int32_t)raw;

    if (arch->word_size == 8)
        return raw;
    return narrow < 0 && narrow >= -LARGEST_ERRNO ? (int64_t)narrow : (int64_t)(uint32_t)raw;
}
