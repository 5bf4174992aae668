/* Tries the facilities that the guests are there for, without the library. */
#include "target.h"

#include <linux/hw_breakpoint.h>
#include <linux/perf_event.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>

static void machine(char **arguments)
{
#if defined(__x86_64__)
    say("x86_64");
#elif defined(__i386__)
    say("i386");
#elif defined(__aarch64__)
    say("aarch64");
#endif
}

static void watch(char **arguments)
{
    static volatile uint32_t word;
    struct perf_event_attr event = {
        .type = PERF_TYPE_BREAKPOINT,
        .size = sizeof(event),
        .bp_type = HW_BREAKPOINT_W,
        .bp_addr = (uintptr_t)&word,
        .bp_len = sizeof(word),
        .exclude_kernel = 1,
    };
    const int counter = must(syscall(SYS_perf_event_open, &event, 0, -1, -1, 0));
    for (int i = 0; i < 3; i++)
        word = i;
    uint64_t hits;
    must(read(counter, &hits, sizeof(hits)));
    say("hits %d", (int)hits);
}

/* While one thread has a perf event, the kernel patches no code for that of another. */
static void hold_perf(char **arguments)
{
    struct perf_event_attr event = {.type = PERF_TYPE_SOFTWARE,
                                    .size = sizeof(event),
                                    .config = PERF_COUNT_SW_TASK_CLOCK,
                                    .disabled = 1};

    must(syscall(SYS_perf_event_open, &event, 0, -1, -1, 0));
    ready();
}

static char *touched(size_t size, int flags)
{
    char *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON | flags, -1, 0);
    if (memory == MAP_FAILED)
        err(1, "mmap");
    return memset(memory, 1, size);
}

static void memory(char **arguments)
{
    touched(2 << 20, MAP_HUGETLB);
    must(madvise(touched(1 << 20, 0), 1 << 20, MADV_PAGEOUT));
    ready();
}

static void seize(char **arguments)
{
    must(ptrace(PTRACE_SEIZE, (pid_t)strtol(arguments[0], NULL, 10), NULL, NULL));
}

static void idle(char **arguments)
{
    ready();
}

SCENARIOS({"machine", machine}, {"watch", watch}, {"memory", memory}, {"seize", seize},
          {"idle", idle}, {"hold_perf", hold_perf})
