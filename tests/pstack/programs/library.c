#include <unistd.h>

static __attribute__((noinline)) int LIBRARY_NAME(void)
{
    return (int)write(STDOUT_FILENO, "ready\n", 6) + pause();
}

int __library_entry(void);
int __library_entry(void)
{
    return LIBRARY_NAME() + 1;
}

int library_entry(void) __attribute__((weak, alias("__library_entry")));
int library_entry_alias(void) __attribute__((alias("__library_entry")));
