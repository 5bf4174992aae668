/* What a thread, or a group of threads, has spent: proc(5)'s microstates and counters. */
#pragma once

#include "util/util.h"

enum measure {
    /* The microstates, whose sum is the lifetime. */
    SPENT_USER,
    SPENT_SYS, /* holds the trap time too where that is unknown */
    SPENT_TRAP,
    SPENT_TFLT,
    SPENT_DFLT,
    SPENT_KFLT,
    SPENT_LOCK,
    SPENT_SLP,
    SPENT_LAT,
    SPENT_STOP,
    SPENT_IO,

    SPENT_LIFETIME,
    SPENT_BLOCKED, /* neither on a CPU nor waiting for one; may be known when its parts are not */

    SPENT_MINOR_FAULTS,
    SPENT_MAJOR_FAULTS,
    SPENT_VOLUNTARY_SWITCHES,
    SPENT_INVOLUNTARY_SWITCHES,
    SPENT_CALLS,
    SPENT_SIGNALS,
    SPENT_READ_CALLS,
    SPENT_WRITE_CALLS,
    SPENT_READ_CHARS,
    SPENT_WRITE_CHARS,
    SPENT_READ_BYTES,
    SPENT_WRITE_BYTES,
    MEASURES
};

enum { NAME_SIZE = 16 };

struct account {
    pid_t pid, tid; /* a tid of 0: a sum of threads that have ended */
    char name[NAME_SIZE], program[NAME_SIZE];
    uint64_t processes; /* how many main threads it covers */
    uint64_t spent[MEASURES];
};

/* An account in which every measure is unknown. */
struct account unknown_account(void);
struct account account_of_usage(pid_t pid, const struct proc_usage *usage);
/* What is unknown in a part is unknown in the sum. */
void account_add(struct account *sum, const struct account *part);
/* Adds it to the account of its program, in a vector of such. */
int account_by_program(struct vector *programs, const struct account *account);
/* Nothing goes below zero, and the CPU time stays exact however it was split. */
void account_subtract(struct account *whole, const struct account *part);
uint64_t account_cpu(const struct account *account);
/* Works out the blocked time from the lifetime, the CPU time and the latency. */
void account_settle(struct account *account);
/* The part of `amount` that `part` is of `whole`; 0 if that is 0. */
uint64_t in_proportion(uint64_t amount, uint64_t part, uint64_t whole);
