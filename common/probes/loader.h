/* Loading the in-kernel programs that are embedded in the binary. Nothing outlives the loader. */
#pragma once

#include <bpf/bpf.h>
#include <bpf/libbpf.h>

#include "probes/names.h"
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

/* Between program_open() and program_load(), maps can be sized and constants set. Each failure says
 * its cause. */
int program_open(struct program *program, const char *start, const char *end);
/* Also tells the program our namespaces. */
int program_load(struct program *program);
/* Opens and loads it, for code of the library. `configure`, which may be NULL, is called between
 * the two. After a failure it is closed. */
int program_load_quietly(struct program *program, const char *start, const char *end,
                         int (*configure)(struct program *, void *), void *context);
/*
 * Starts an iterator over one process, one thread or, if both are 0, every task. Returns a
 * descriptor to read, or -1. Before Linux 6.1 it always visits every task.
 */
int program_iterate(const struct program *program, struct program_name name, pid_t pid, pid_t tid);
int program_attach(struct program *program);
/* Attaches only this one. `link_fd`, which may be NULL, gets a descriptor that the link owns. */
int program_attach_one(struct program *program, struct program_name name, int *link_fd);
void program_detach(struct program *program);
/* How often the kernel has skipped a program because it was already running on that CPU. */
uint64_t program_skips(const struct program *program);
void program_close(struct program *program);

int program_resize(struct program *program, struct map_name map, uint32_t entries);
/* Sets a constant that has a section of its own, as PLAN() makes one. */
int program_set(struct program *program, struct map_name variable, const void *value, size_t size);
/* The descriptor of a map, once loaded. */
int program_map(const struct program *program, struct map_name map);
struct bpf_program *program_find(const struct program *program, struct program_name name);
