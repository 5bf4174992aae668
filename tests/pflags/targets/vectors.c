/* Sleeps with known values in its x87, AVX and AVX-512 registers. */
#include <stdint.h>
#include <sys/syscall.h>

#include "../../targets/target.h"

#ifdef __x86_64__
static uint8_t pattern[64];

static void tell(const char *name, int size)
{
    char digits[2 * sizeof(pattern) + 1];

    for (size_t i = 0; i < (size_t)size; i++)
        (void)snprintf(digits + 2 * i, 3, "%02x", pattern[(size_t)size - 1 - i]);
    say("%s 0x%s", name, digits);
}

int main(void)
{
    const int wide = __builtin_cpu_supports("avx512f");

    for (size_t i = 0; i < sizeof(pattern); i++)
        pattern[i] = (uint8_t)(i + 1);
    tell("xmm3", 16);
    tell("ymm3", 32);
    tell("zmm5", 64);
    tell("zmm30", 64);
    say("st0 0x3fff8000000000000000\nk2 0x0000000000000201");
    say("names st0 xmm3 ymm3%s\nready", wide ? " zmm5 zmm30 k2" : "");
    __asm__ volatile("fld1; vmovdqu %0, %%ymm3" : : "m"(pattern));
    if (wide)
        __asm__ volatile("vmovdqu64 %0, %%zmm5; vmovdqu64 %0, %%zmm30; kmovw %0, %%k2"
                         :
                         : "m"(pattern));
    __asm__ volatile("1: mov %0, %%eax; syscall; jmp 1b" : : "i"(SYS_pause) : "rax", "rcx", "r11");
}
#else
int main(void)
{
    errx(1, "only for x86-64");
}
#endif
