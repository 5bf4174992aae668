/* Replaces segments of a loaded object with copies, as the libraries for huge pages do. */
#pragma once

#include <fcntl.h>
#include <link.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define MUST(condition) ((condition) ? (void)0 : (perror(#condition), exit(1)))

struct move {
    const char *inside; /* a function of the object */
    const char *part;   /* text, page (the one with that function), data or all */
    const char *how;
    struct dl_phdr_info object;
};

static inline bool is(const char *a, const char *b)
{
    return strcmp(a, b) == 0;
}

static inline uintptr_t page_of(uintptr_t address)
{
    return address & -(uintptr_t)getpagesize();
}

static inline int find_object(struct dl_phdr_info *info, size_t size, void *context)
{
    struct move *move = context;

    (void)size;
    move->object = *info;
    for (const ElfW(Phdr) *each = info->dlpi_phdr; each < info->dlpi_phdr + info->dlpi_phnum;
         each++)
        if (each->p_type == PT_LOAD &&
            (uintptr_t)move->inside - info->dlpi_addr - each->p_vaddr < each->p_memsz)
            return 1;
    return 0;
}

/*
 * anon    a copy is put in its place with mremap
 * refill  blank memory is mapped over it, and filled from a copy
 * memfd, file  the copy is in one of these, which is mapped where the original has been unmapped
 * shared  as memfd, with a shared mapping
 * reread  blank memory is filled from the program's file
 */
static inline void replace(char *start, size_t size, off_t offset, int protection, const char *how)
{
    const int writable = PROT_READ | PROT_WRITE;
    const int blank = MAP_PRIVATE | MAP_ANONYMOUS;
    char *copy = mmap(NULL, size, writable, blank, -1, 0);

    MUST(copy != MAP_FAILED);
    memcpy(copy, start, size);
    if (is(how, "anon")) {
        MUST(mprotect(copy, size, protection) == 0);
        MUST(mremap(copy, size, size, MREMAP_FIXED | MREMAP_MAYMOVE, start) == start);
        return;
    }
    char name[] = "copy.XXXXXX";
    const int sharing = is(how, "shared") ? MAP_SHARED : MAP_PRIVATE;
    const bool fills = is(how, "refill") || is(how, "reread");
    const int fd = fills             ? open("/proc/self/exe", O_RDONLY)
                   : is(how, "file") ? mkstemp(name)
                                     : memfd_create("copy", 0);
    MUST(fd >= 0);
    if (fills) {
        MUST(mmap(start, size, writable, blank | MAP_FIXED, -1, 0) == start);
        MUST(is(how, "refill") ? memcpy(start, copy, size) == start
                               : pread(fd, start, size, offset) > 0);
        MUST(mprotect(start, size, protection) == 0);
    } else {
        MUST(write(fd, copy, size) == (ssize_t)size && (!is(how, "file") || unlink(name) == 0));
        MUST(munmap(start, size) == 0);
        MUST(mmap(start, size, protection, sharing | MAP_FIXED, fd, 0) == start);
    }
    close(fd);
    munmap(copy, size);
}

/* The caller is in another object. */
static inline void move_object(struct move move)
{
    ElfW(Phdr) segments[32];

    MUST(dl_iterate_phdr(find_object, &move) && move.object.dlpi_phnum <= 32);
    memcpy(segments, move.object.dlpi_phdr, move.object.dlpi_phnum * sizeof(*segments));
    for (const ElfW(Phdr) *each = segments; each < segments + move.object.dlpi_phnum; each++) {
        const uintptr_t address = move.object.dlpi_addr + each->p_vaddr;
        const bool is_page = is(move.part, "page");
        const uintptr_t start = page_of(is_page ? (uintptr_t)move.inside : address);
        const uintptr_t last = is_page ? start : page_of(address + each->p_memsz - 1);
        const unsigned wanted = is(move.part, "all") ? PF_R : is(move.part, "data") ? PF_W : PF_X;

        if (each->p_type == PT_LOAD && (each->p_flags & wanted))
            replace((char *)start, last - start + getpagesize(),
                    (off_t)(each->p_offset + (start - address)),
                    PROT_READ | (each->p_flags & PF_W ? PROT_WRITE : 0) |
                        (each->p_flags & PF_X ? PROT_EXEC : 0),
                    move.how);
    }
}
