/* What the commands of the controller program share. */
#pragma once

#include <inttypes.h>
#include <signal.h>
#include <stdio.h>

#include "util/util.h"

/* What a command acts on: the handle, and the thread that "@TID" before the command names. */
static struct proc *proc;
static pid_t tid;

/* The words after the command's name. Those that are missing are empty. */
static const char *words[16];

struct command {
    const char *name;
    int (*obey)(void);
};

static inline uint64_t number(size_t index)
{
    return words[index][0] == '-' ? (uint64_t)strtoll(words[index], NULL, 0)
                                  : strtoull(words[index], NULL, 0);
}

static inline int timeout_at(size_t index)
{
    return words[index][0] ? (int)number(index) : 20000;
}

static inline struct proc_set set_of(int (*look_up)(const char *))
{
    struct proc_set set = {0};

    for (const char **word = words; (*word)[0]; word++)
        if (equal(*word, "all"))
            proc_set_fill(&set);
        else
            proc_set_add(&set, look_up(*word));
    return set;
}

/* Bit n is names[n]. A word that is not among them gives a bit that has no meaning. */
static inline unsigned bits_of(const char *const *names)
{
    unsigned bits = 0;

    for (const char **word = words; (*word)[0]; word++) {
        unsigned bit = 0;
        while (names[bit] && !equal(names[bit], *word))
            bit++;
        bits |= 1U << bit;
    }
    return bits;
}

static inline void print_hex(const uint8_t *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++)
        printf("%02x", bytes[i]);
}

static inline size_t parse_hex(const char *text, uint8_t *bytes, size_t room)
{
    size_t size = 0;

    for (; size < room && text[0] && text[1]; text += 2)
        bytes[size++] = (uint8_t)strtoul((char[]){text[0], text[1], 0}, NULL, 16);
    return size;
}
