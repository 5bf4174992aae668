/* What watched.c shares with its controller. It gives orders as the arguments of getpriority. */
#pragma once

#include <err.h>
#include <stdint.h>
#include <stdio.h>

/* The first four are the PROC_WATCH_* flags. */
enum { R = 1, W = 2, X = 4, AFTER = 8, MORE = 0x100, TELL = 0x200, RELEASE = 0x400 };

static inline void print_bytes(const uint8_t *bytes, uint64_t size)
{
    putchar(' ');
    for (uint64_t i = 0; bytes && i < size && i < 32; i++)
        printf("%02x", bytes[i]);
    if (!bytes)
        putchar('-');
}

static inline void print_hit(unsigned access, uint64_t address, uint64_t size, const uint8_t *old,
                             const uint8_t *new, const char *call)
{
    printf("%c %jx %ju", " rw x"[access], (uintmax_t)address, (uintmax_t)size);
    print_bytes(old, size);
    print_bytes(new, size);
    printf(" %s\n", call);
}
