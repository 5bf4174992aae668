/*
 * The names by which a loader finds the maps and programs of its BPF object. libbpf looks them up
 * as strings, so a wrong one would otherwise show only at run time, and only with privilege.
 *
 * The header that an object shares with its loader lists them once:
 *
 *     #define EXAMPLE_NAMES(MAP, PROGRAM, VARIABLE) \
 *         MAP(ring) PROGRAM(on_entry) VARIABLE(plan, ".rodata.plan")
 *
 * The .bpf.c ends with CHECK_NAMES(EXAMPLE_NAMES), which compiles only if it defines each of them.
 * The loader has DEFINE_NAMES(EXAMPLE_NAMES), and says `names.ring`; loader.h takes no strings.
 * libbpf makes a map of each section of variables, so a VARIABLE must have its section to itself.
 */
#pragma once

/* What util/kernel.bpf.h puts in an object, unless that NEEDS_NO_NAMESPACES. */
#define COMMON_NAMES(MAP, PROGRAM, VARIABLE) PROGRAM(learn_namespace)

/* NOLINTBEGIN(bugprone-macro-parentheses,readability-redundant-declaration): they declare names */
#ifdef __bpf__

/* Declaring it again is an error if it is not there, or with -Werror if its section is another. */
#define CHECK_VARIABLE(name, place) extern __typeof__(name) name __attribute__((section(place)));
#define CHECK_MAP(name) CHECK_VARIABLE(name, ".maps")
#define CHECK_PROGRAM(name)                                                                        \
    _Static_assert(sizeof((name)(0)) == sizeof(int), #name " is no program");

#define CHECK_OWN_NAMES(list) list(CHECK_MAP, CHECK_PROGRAM, CHECK_VARIABLE)
#define CHECK_NAMES(list) CHECK_OWN_NAMES(COMMON_NAMES) CHECK_OWN_NAMES(list)

#else

/* Two types, so that neither a bare string nor a name of the other kind compiles. */
struct map_name {
    const char *text;
};

struct program_name {
    const char *text;
};

#define MAP_MEMBER(name, ...) struct map_name name;
#define PROGRAM_MEMBER(name) struct program_name name;
#define OWN_NAME(name) {#name},
#define SECTION_NAME(name, place) {place},

#define DEFINE_NAMES(list)                                                                         \
    static const struct {                                                                          \
        list(MAP_MEMBER, PROGRAM_MEMBER, MAP_MEMBER)                                               \
    } names = {list(OWN_NAME, OWN_NAME, SECTION_NAME)}

#endif
/* NOLINTEND(bugprone-macro-parentheses,readability-redundant-declaration) */
