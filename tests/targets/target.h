/* What the programs that the tests look at share. They tell their truth as "KEY VALUE" lines. */
#pragma once

#include <err.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define say(format, ...) dprintf(STDOUT_FILENO, format "\n", ##__VA_ARGS__)

/* Ends the program if a call that it depends on returns a negative number. */
#define must(call)                                                                                 \
    ({                                                                                             \
        const __typeof__(call) result_ = (call);                                                   \
        if (result_ < 0)                                                                           \
            err(1, "%s", #call);                                                                   \
        result_;                                                                                   \
    })

static inline _Noreturn void wait_for_ever(void)
{
    for (;;)
        pause();
}

static inline _Noreturn void ready(void)
{
    say("ready");
    wait_for_ever();
}

struct scenario {
    const char *name;
    void (*play)(char **arguments);
};

/* Defines main: the first argument picks one of the scenarios. */
#define SCENARIOS(...)                                                                             \
    int main(int argc, char **argv)                                                                \
    {                                                                                              \
        static const struct scenario all[] = {__VA_ARGS__};                                        \
        for (size_t i = 0; argc > 1 && i < sizeof(all) / sizeof(all[0]); i++) {                    \
            if (strcmp(argv[1], all[i].name) == 0) {                                               \
                all[i].play(argv + 2);                                                             \
                return 0;                                                                          \
            }                                                                                      \
        }                                                                                          \
        errx(2, "unknown scenario");                                                               \
    }
