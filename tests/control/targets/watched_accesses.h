/* Ways to touch memory with one instruction or call. Each returns all that it leaves in registers.
 */
#pragma once

#include <stdbool.h>

#include "../../targets/target.h"
#include "watched.h"

typedef unsigned long word;

struct access {
    word (*make)(uint8_t *at, word value);
    size_t size, alignment;
    unsigned access;
    const char *call;
    bool (*possible)(void);
};

// clang-format off
#ifdef __aarch64__
#define INSTRUCTION(name, text)                                                                    \
    static word name(uint8_t *at, word value)                                                      \
    {                                                                                              \
        uint8_t *base = at;                                                                        \
        word other = ~value;                                                                       \
        __asm__ volatile("dup v0.2d, %0; dup v1.2d, %1;" text                                      \
                         : "+r"(value), "+r"(other), "+r"(base) : : "memory", "v0", "v1", "x9");   \
        return value * 3 + other * 5 + (word)(base - at);                                          \
    }
INSTRUCTION(store_byte, "strb %w0, [%2]")
INSTRUCTION(store_word, "str %0, [%2], 8")
INSTRUCTION(store_indexed, "sub %2, %2, 12; mov x9, 3; str %w0, [%2, x9, lsl 2]")
INSTRUCTION(store_pair, "add %2, %2, 16; stp %0, %1, [%2, -16]!")
INSTRUCTION(load_signed, "sub %2, %2, 6; ldrsh %w0, [%2, 6]")
INSTRUCTION(load_pair, "ldp %w0, %w1, [%2]")
INSTRUCTION(load_acquire, "ldar %0, [%2]")
INSTRUCTION(store_vector, "str q0, [%2]")
INSTRUCTION(store_vectors, "st1 {v0.16b, v1.16b}, [%2]")
INSTRUCTION(store_lane, "st1 {v0.s}[1], [%2]")
INSTRUCTION(load_vectors, "ldp q0, q1, [%2]; mov %0, v1.d[1]")
#define OWN_ACCESSES                                                                               \
    {store_byte, 1, 1, W}, {store_word, 8, 1, W}, {store_indexed, 4, 1, W},                        \
    {store_pair, 16, 1, W}, {load_signed, 2, 1, R}, {load_pair, 8, 1, R}, {load_acquire, 8, 8, R}, \
    {store_vector, 16, 1, W}, {store_vectors, 32, 1, W}, {store_lane, 4, 1, W},                    \
    {load_vectors, 32, 1, R}
#else
/* The accumulator and %1 start as the value and a variant of it. %2 points to the bytes. */
#define INSTRUCTION(name, text)                                                                    \
    __attribute__((target("sse2"))) static word name(uint8_t *at, word value)                      \
    {                                                                                              \
        static const uint8_t source[64] = "the quick brown fox jumps over the lazy dog";           \
        const uint8_t *from = source;                                                              \
        uint8_t *base = at, flags[4];                                                              \
        word other = value ^ 0x55, count = 37;                                                     \
        __asm__ volatile("movd %k0, %%xmm0; pshufd $0, %%xmm0, %%xmm0; cmp %0, %1;" text           \
                         "; setc %5; seto %6; setz %7; sets %8"                                    \
                         : "+a"(value), "+d"(other), "+D"(base), "+S"(from), "+c"(count),          \
                           "=m"(flags[0]), "=m"(flags[1]), "=m"(flags[2]), "=m"(flags[3])          \
                         : : "memory", "cc", "xmm0", "xmm1", "xmm2");                              \
        return value * 3 + other * 5 + count + (word)(base - at) * 7 + (word)(from - source) * 11  \
               + (flags[0] | flags[1] << 1 | flags[2] << 2 | flags[3] << 3);                       \
    }
#define MIDDLE_LANES "pcmpeqd %%xmm1, %%xmm1; pslldq $8, %%xmm1; psrldq $4, %%xmm1;"
INSTRUCTION(store_byte, "movb %h0, (%2)")
INSTRUCTION(store_word, "mov %0, (%2)")
INSTRUCTION(store_constant, "movw $-2, -148(%2, %4, 4)")
INSTRUCTION(load_high, "movb (%2), %h1")
INSTRUCTION(load_signed, "movswl (%2), %k0")
INSTRUCTION(add_to, "add %0, (%2)")
INSTRUCTION(subtract_from, "subl (%2), %k0")
INSTRUCTION(compare, "cmpb $-3, (%2)")
INSTRUCTION(flip, "xorw %w0, (%2)")
INSTRUCTION(decrement, "decb (%2)")
INSTRUCTION(negate, "negl (%2)")
INSTRUCTION(exchange, "xchg %k0, (%2)")
INSTRUCTION(fetch_add, "lock xadd %0, (%2)")
INSTRUCTION(swap_if, "lock cmpxchg %k1, (%2)")
INSTRUCTION(set_bit, "btsl %k4, -4(%2); cmp %0, %1")
INSTRUCTION(store_vector, "movdqu %%xmm0, (%2)")
INSTRUCTION(load_vector, "movdqu (%2), %%xmm1; movd %%xmm1, %k0")
INSTRUCTION(fill, "rep stosb")
INSTRUCTION(copy_in, "rep movsb")
INSTRUCTION(store_masked, MIDDLE_LANES "vpmaskmovd %%xmm0, %%xmm1, -4(%2)")
INSTRUCTION(gather, MIDDLE_LANES "pxor %%xmm2, %%xmm2; vpgatherdd %%xmm1, (%2, %%xmm2, 4), %%xmm0")

static bool has_avx2(void)
{
    return __builtin_cpu_supports("avx2");
}

#define OWN_ACCESSES                                                                               \
    {store_byte, 1, 1, W}, {store_word, sizeof(word), 1, W}, {store_constant, 2, 1, W},            \
    {load_high, 1, 1, R}, {load_signed, 2, 1, R}, {add_to, sizeof(word), 1, R | W},                \
    {subtract_from, 4, 1, R}, {compare, 1, 1, R}, {flip, 2, 1, R | W}, {decrement, 1, 1, R | W},   \
    {negate, 4, 1, R | W}, {exchange, 4, 4, R | W}, {fetch_add, sizeof(word), 8, R | W},           \
    {swap_if, 4, 4, R | W}, {set_bit, 4, 1, R | W}, {store_vector, 16, 1, W},                      \
    {load_vector, 16, 1, R}, {fill, 37, 1, W}, {copy_in, 37, 1, W},                                \
    {store_masked, 8, 1, W, NULL, has_avx2}, {gather, 4, 4, R, NULL, has_avx2}
#endif
// clang-format on

/* Room is given for more than there is to read. */
static word through_pipe(void *from, void *to)
{
    static int ends[2];

    if (!ends[1])
        must(pipe(ends));
    must(write(ends[1], from, sizeof(word)));
    return must(read(ends[0], to, 3 * sizeof(word)));
}

static word read_into(uint8_t *at, word value)
{
    return through_pipe(&value, at);
}

static word write_from(uint8_t *at, word value)
{
    word got[3];

    return through_pipe(at, got) + got[0] + value;
}

static const struct access accesses[] = {OWN_ACCESSES,
                                         {read_into, sizeof(word), 1, W, "read"},
                                         {write_from, sizeof(word), 1, R, "write"}};
