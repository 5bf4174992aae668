/*
 * shifty STEP... asleep|ticking|brief: rearranges its own address space, and then calls rest()
 * through every copy of its library. That sleeps for ever, or briefly each time, or ends the
 * program at its fourth call.
 *
 *   move program|library PART HOW   see move.h
 *   map PATH OFFSET SIZE r|x        maps a file once more; a SIZE of 0 is all of it
 *   alias                           calls through a second mapping of its own code
 *   generate beside|after-header    calls through generated code, put where an object's code is not
 *   load PATH, apart PATH           dlopen, and dlmopen in a new namespace
 *   rename FROM TO
 */
#include <dlfcn.h>
#include <poll.h>
#include <sys/stat.h>

#include "move.h"

typedef void caller(void (*)(void));
caller library_call;
void library_move(struct move move);

volatile long ticks;
static const char *ending;
static caller *callers[8];
static int ncallers, depth;

/* Some pages of code lie on each side of the functions. */
#define PADDING(name)                                                                              \
    __attribute__((used)) static void name(void)                                                   \
    {                                                                                              \
        __asm__(".fill 8192");                                                                     \
    }
PADDING(before)

__attribute__((noinline)) void tick(void)
{
    ticks++;
}

__attribute__((noinline)) static void rest(void)
{
    if (is(ending, "asleep"))
        pause();
    else if (is(ending, "ticking"))
        poll(NULL, 0, 5);
    else if (ticks == 3)
        exit(0);
    tick();
}

__attribute__((noinline)) static void descend(void)
{
    if (depth < ncallers)
        callers[depth++](descend);
    else
        rest();
    depth = 0;
}

/* It refers to no address, so it runs anywhere. */
__attribute__((noinline, aligned(256))) void relay(void (*function)(void))
{
    function();
    __asm__ volatile("");
}

PADDING(after)

static char *map_file(char *at, const char *path, off_t offset, size_t size, int protection)
{
    const int fd = open(path, O_RDONLY);
    struct stat status;

    MUST(fd >= 0 && fstat(fd, &status) == 0);
    at = mmap(at, size ? size : (size_t)status.st_size, protection,
              MAP_PRIVATE | (at ? MAP_FIXED : 0), fd, offset);
    MUST(at != MAP_FAILED);
    close(fd);
    return at;
}

static ElfW(Phdr) own_text(void)
{
    struct move own = {.inside = (const char *)relay};
    ElfW(Phdr) text = {0};

    dl_iterate_phdr(find_object, &own);
    for (int i = 0; i < own.object.dlpi_phnum; i++)
        if (own.object.dlpi_phdr[i].p_type == PT_LOAD && (own.object.dlpi_phdr[i].p_flags & PF_X))
            text = own.object.dlpi_phdr[i];
    text.p_vaddr += own.object.dlpi_addr;
    return text;
}

static caller *alias(const char *program)
{
    const ElfW(Phdr) text = own_text();
    const uintptr_t offset = (uintptr_t)relay - text.p_vaddr + text.p_offset;

    return (caller *)(map_file(NULL, program, (off_t)page_of(offset), 1, PROT_READ | PROT_EXEC) +
                      (offset - page_of(offset)));
}

/* In the hole right after the text; or where relay() would be, were a mapped header a loaded one.
 */
static caller *generate(const char *where, const char *program)
{
    const ElfW(Phdr) text = own_text();
    const size_t page = getpagesize();
    const int flags = MAP_PRIVATE | MAP_ANONYMOUS;
    char *start = (char *)page_of(text.p_vaddr + text.p_memsz - 1) + page;
    char *code = start;
    size_t size = page;

    if (is(where, "beside")) {
        MUST(mmap(start, size, PROT_READ | PROT_WRITE, flags, -1, 0) == start);
    } else {
        size = page_of(text.p_offset + text.p_filesz) + page;
        MUST((start = mmap(NULL, page + size, PROT_READ | PROT_WRITE, flags, -1, 0)) != MAP_FAILED);
        code = start + ((uintptr_t)relay - text.p_vaddr + text.p_offset);
        start = map_file(start, program, 0, page, PROT_READ) + page;
    }
    memcpy(code, (const void *)relay, 256);
    __builtin___clear_cache(code, code + 256);
    MUST(mprotect(start, size, PROT_READ | PROT_EXEC) == 0);
    printf("generated %p\n", code);
    return (caller *)code;
}

static caller *load(const char *how, const char *path)
{
#ifdef __GLIBC__
    void *library =
        is(how, "apart") ? dlmopen(LM_ID_NEWLM, path, RTLD_NOW) : dlopen(path, RTLD_NOW);
#else
    void *library = dlopen(path, RTLD_NOW);
#endif

    MUST(library);
    printf("copy%d %p\n", ncallers + 1, dlsym(library, "library_ticks"));
    return (caller *)dlsym(library, "library_call");
}

/* Returns how many words it has used. */
static int take_step(char **words, const char *program)
{
    if (is(words[0], "move") && is(words[1], "program"))
        library_move((struct move){(const char *)rest, words[2], words[3]});
    else if (is(words[0], "move"))
        move_object((struct move){dlsym(RTLD_NEXT, "library_call"), words[2], words[3]});
    else if (is(words[0], "map"))
        map_file(NULL, words[1], strtol(words[2], NULL, 0), strtoul(words[3], NULL, 0),
                 PROT_READ | (is(words[4], "x") ? PROT_EXEC : 0));
    else if (is(words[0], "rename"))
        MUST(rename(words[1], words[2]) == 0);
    else if (is(words[0], "alias"))
        callers[ncallers++] = alias(program);
    else {
        caller *next =
            is(words[0], "generate") ? generate(words[1], program) : load(words[0], words[1]);
        callers[ncallers++] = next;
    }
    return is(words[0], "map")      ? 5
           : is(words[0], "move")   ? 4
           : is(words[0], "rename") ? 3
           : is(words[0], "alias")  ? 1
                                    : 2;
}

int main(int argc, char **argv)
{
    ending = argv[argc - 1];
    callers[ncallers++] = library_call;
    printf("ticks %p\ncopy1 %p\n", (void *)&ticks, dlsym(RTLD_NEXT, "library_ticks"));
    for (int i = 1; i < argc - 1;)
        i += take_step(argv + i, argv[0]);
    setenv("LATE", "yes", 1);
    puts("ready");
    fflush(stdout);
    for (;;)
        descend();
}
