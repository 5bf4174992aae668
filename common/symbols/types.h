/* As much of a DWARF type as it takes to show a value of it. */
#pragma once

#include "symbols/module.h"

enum type_kind {
    TYPE_OTHER, /* an array, a 128-bit number, or a record that is nested too deep */
    TYPE_SIGNED,
    TYPE_UNSIGNED,
    TYPE_BOOL,
    TYPE_REAL,
    TYPE_POINTER,
    TYPE_FUNCTION, /* a pointer to one */
    TYPE_C_STRING,
    TYPE_COUNTED_STRING, /* its two members are the pointer and the length */
    TYPE_STRING_POINTER, /* to a counted string, whose members it has */
    TYPE_RECORD,
};

struct type_member {
    const char *name;
    uint64_t first_bit, bits; /* `bits` is 0 unless it is a bit field */
    const struct value_type *type;
};

struct enumerator {
    uint64_t value;
    const char *name;
};

struct value_type {
    uint64_t key;
    enum type_kind kind;
    uint64_t size;
    size_t nmembers, nenumerators;
    const struct type_member *members;
    const struct enumerator *enumerators; /* of an integer that is an enum */
    bool has_more_members;
};

/* Where descriptions are kept. Each is made once. */
struct descriptions {
    struct arena arena;
    struct cache types, functions, call_sites, reentries;
};
void descriptions_deinit(struct descriptions *known);

/* The DW_AT_type of an entry. Never NULL. Call it under the lock and GUARD_LIBDW. */
const struct value_type *type_of_entry(struct descriptions *known, struct debug_entry entry);
/* The name of an entry, if it is of a length that a program could have; else NULL. */
const char *short_name(struct debug_entry *entry);
