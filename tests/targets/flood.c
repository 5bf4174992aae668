/* Programs for the BPF engine: a known number of calls, and memory that it cannot reach at once. */
#include <fcntl.h>
#include <pthread.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include "target.h"

static void *call(void *count)
{
    for (long i = 0; i < (long)count; i++)
        syscall(SYS_getpgid, i % 2 ? -1 : 0);
    return NULL;
}

/* Eight threads make COUNT calls each, and every second one fails. */
static void threads(char **arguments)
{
    pthread_t each[8];

    for (int i = 0; i < 8; i++)
        pthread_create(&each[i], NULL, call, (void *)strtol(arguments[0], NULL, 10));
    for (int i = 0; i < 8; i++)
        pthread_join(each[i], NULL);
}

/* A page of a file that has this text, and that has not been touched. */
static const char *untouched(const char *text)
{
    const int fd = must(memfd_create("page", 0));

    must(write(fd, text, strlen(text) + 1));
    return mmap(NULL, 4096, PROT_READ, MAP_SHARED, fd, 0);
}

static void absent(char **arguments)
{
    (void)arguments;
    rmdir(untouched("/read/at/the/exit"));
    /* The kernel turns this back before it looks at the bytes. */
    if (write(999, untouched("never read"), 10) < 0)
        execl(untouched("/bin/true"), "true", NULL);
}

SCENARIOS({"threads", threads}, {"absent", absent})
