/*
 * A library to preload, which takes away the facilities that $WITHOUT names. The filter of
 * without.c does more than an old kernel does: it bars a tool from reading the filters of others,
 * and the commands that the tool starts inherit it. This has neither effect, but sees only calls
 * that go through syscall() and ioctl().
 */
#include <dlfcn.h>
#include <stdarg.h>
#include <stdlib.h>
#include <sys/syscall.h>

#include "../targets/facilities.h"

enum { ARGUMENTS = 6 };

static struct mock mock;

__attribute__((constructor)) static void read_words(void)
{
    const char *given = getenv("WITHOUT");
    char *words = given ? strdup(given) : NULL;

    for (char *rest = words, *word; (word = strsep(&rest, " "));)
        take_away(&mock, word);
    free(words);
    unsetenv("WITHOUT");
    unsetenv("LD_PRELOAD");
}

static int refusal(long number, const long args[ARGUMENTS])
{
    for (size_t i = 0; i < FACILITIES; i++) {
        const struct facility *facility = &facilities[i];
#ifdef __x86_64__
        const long its_number = facility->on_x86_64;
#else
        const long its_number = facility->on_aarch64;
#endif
        if (mock.errors[i] && number == its_number &&
            (facility->argument == WHOLE_CALL ||
             (unsigned)args[facility->argument] == facility->request))
            return mock.errors[i];
    }
    return 0;
}

static long make_call(long number, const long args[ARGUMENTS])
{
    static long (*_Atomic real)(long, ...);
    const int error = refusal(number, args);

    if (error) {
        errno = error;
        return -1;
    }
    if (!real)
        real = dlsym(RTLD_NEXT, "syscall");
    return real(number, args[0], args[1], args[2], args[3], args[4], args[5]);
}

long syscall(long number, ...)
{
    long args[ARGUMENTS];
    va_list list;

    va_start(list, number);
    for (size_t i = 0; i < ARGUMENTS; i++)
        args[i] = va_arg(list, long);
    va_end(list);
    return make_call(number, args);
}

int ioctl(int fd, unsigned long request, void *argument)
{
    return (int)make_call(SYS_ioctl, (const long[ARGUMENTS]){fd, (long)request, (long)argument});
}
