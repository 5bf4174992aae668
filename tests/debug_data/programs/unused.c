/* Code and data that nothing uses, and enough of both to reach from address 0 over the rest. */
#define TIMES_4(what) what what what what
#define TIMES_256(what) TIMES_4(TIMES_4(TIMES_4(TIMES_4(what))))

static volatile int sink;

static inline __attribute__((always_inline)) void ghost(int step)
{
    sink = sink * step + 1;
}

#define UNUSED(name, factor)                                                                       \
    void name(int step)                                                                            \
    {                                                                                              \
        TIMES_256(ghost(step + (factor));)                                                         \
    }
UNUSED(unused_1, 1)
UNUSED(unused_2, 2)
UNUSED(unused_3, 3)
UNUSED(unused_4, 4)

void unused_large(int step)
{
    TIMES_256(TIMES_4(ghost(step);))
}

/* Without -ffunction-sections this has a section apart, and keeps the unit in the program. */
__attribute__((constructor, section(".text.startup"))) static void begin(void)
{
    sink = 1;
}
