/* Loading the in-kernel programs that are embedded in the binary. Nothing outlives the loader. */
#pragma once

#include <bpf/bpf.h>
#include <bpf/libbpf.h>

#include "util/util.h"

/*
 * Defines NAME_object and NAME_object_end around the compiled NAME.bpf.c. They are hidden, or
 * aarch64 would reach both through one entry of the GOT.
 */
#define EMBED_PROGRAM(name)                                                                        \
    __attribute__((visibility("hidden"))) extern const char name##_object[], name##_object_end[];  \
    __asm__(".pushsection .rodata." #name "_object, \"a\"\n.balign 8\n" #name "_object:\n"         \
            ".incbin \"" #name ".bpf.o\"\n" #name "_object_end:\n.popsection")

struct program {
    struct bpf_object *object;
    struct vector links;
};

/* Between these two, maps can be sized and constants set. Each failure says its cause. */
int program_open(struct program *program, const char *start, const char *end);
/* Also tells the program our pid namespace. */
int program_load(struct program *program);
int program_attach(struct program *program);
void program_detach(struct program *program);
/* How often the kernel has skipped a program because it was already running on that CPU. */
uint64_t program_skips(const struct program *program);
void program_close(struct program *program);

int program_resize(struct program *program, const char *map, uint32_t entries);
/* Sets a section of constants, such as ".rodata.plan". */
int program_set(struct program *program, const char *section, const void *value, size_t size);
/* The descriptor of a map, once loaded. */
int program_map(const struct program *program, const char *name);
