/* Sleeps in main > OWN_NAME > library_entry > LIBRARY_NAME. Builds differ by those two names. */
#include <unistd.h>

int library_entry(void);

static inline __attribute__((always_inline)) int inner_inline(void)
{
    return library_entry() + 1; /* line: inner */
}

static inline __attribute__((always_inline)) int outer_inline(void)
{
    return inner_inline() * 3; /* line: outer */
}

static __attribute__((noinline)) int OWN_NAME(void)
{
    return outer_inline() + getpid(); /* line: own */
}

int main(void)
{
    return OWN_NAME() + 1; /* line: main */
}
