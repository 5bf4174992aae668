/*
 * For LD_PRELOAD: makes some of a program's requests fail. STARVE is "KIND FIRST LAST FILE". KIND
 * is m for memory, f for files or t for threads and children. The requests of that kind are counted
 * from 1 in FILE, which the program's children share, and those from FIRST to LAST are refused.
 */
#undef _FORTIFY_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

/* dlsym itself allocates, so the allocator is reached by glibc's other names for it. */
/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
void *__libc_malloc(size_t size);
void *__libc_calloc(size_t count, size_t size);
void *__libc_realloc(void *old, size_t size);
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

static char starved;
static unsigned long first, last;
static atomic_ulong *requests;
static pid_t (*next_fork)(void);
static int (*next_pthread_create)(pthread_t *, const pthread_attr_t *, void *(*)(void *), void *);

__attribute__((constructor)) static void begin(void)
{
    char *plan = getenv("STARVE");

    next_fork = dlsym(RTLD_NEXT, "fork");
    next_pthread_create = dlsym(RTLD_NEXT, "pthread_create");
    if (!plan)
        return;
    const char kind = *plan++;
    first = strtoul(plan, &plan, 10);
    last = strtoul(plan, &plan, 10);
    const int fd = open(plan + 1, O_RDWR);
    requests = mmap(NULL, sizeof(*requests), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (requests == MAP_FAILED)
        abort();
    close(fd);
    /* A command that the program starts is left in peace. */
    unsetenv("LD_PRELOAD");
    starved = kind;
}

static bool refuses(char kind, int error)
{
    const unsigned long number = kind == starved ? ++*requests : 0;

    if (number == 0 || number < first || number > last)
        return false;
    errno = error;
    return true;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name) */
void *malloc(size_t size)
{
    return refuses('m', ENOMEM) ? NULL : __libc_malloc(size);
}

void *calloc(size_t count, size_t size)
{
    return refuses('m', ENOMEM) ? NULL : __libc_calloc(count, size);
}

void *realloc(void *old, size_t size)
{
    return refuses('m', ENOMEM) ? NULL : __libc_realloc(old, size);
}

void *mmap(void *address, size_t size, int protection, int flags, int fd, off_t offset)
{
    return refuses('m', ENOMEM)
               ? MAP_FAILED
               : (void *)syscall(SYS_mmap, address, size, protection, flags, fd, offset);
}

static int open_unless_refused(int directory, const char *path, int flags, va_list rest)
{
    const mode_t mode =
        (flags & O_CREAT) || (flags & O_TMPFILE) == O_TMPFILE ? va_arg(rest, mode_t) : 0;

    return refuses('f', ENFILE) ? -1 : (int)syscall(SYS_openat, directory, path, flags, mode);
}

int openat(int directory, const char *path, int flags, ...)
{
    va_list rest;

    va_start(rest, flags);
    const int fd = open_unless_refused(directory, path, flags, rest);
    va_end(rest);
    return fd;
}

int open(const char *path, int flags, ...)
{
    va_list rest;

    va_start(rest, flags);
    const int fd = open_unless_refused(AT_FDCWD, path, flags, rest);
    va_end(rest);
    return fd;
}

pid_t fork(void)
{
    return refuses('t', EAGAIN) ? -1 : next_fork();
}

int pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*run)(void *),
                   void *context)
{
    return refuses('t', EAGAIN) ? EAGAIN : next_pthread_create(thread, attributes, run, context);
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
