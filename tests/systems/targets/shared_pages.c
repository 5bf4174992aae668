/* Words on pages that something else uses too: the kernel, or another process. */
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stddef.h>
#include <sys/prctl.h>

#include "../../targets/target.h"

/* Each sleep has the kernel write to the thread's rseq area. */
static _Noreturn void count_for_ever(volatile int *word)
{
    say("area %p:%zu\nready", (void *)word, sizeof(*word));
    for (;; usleep(10000))
        ++*word;
}

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): from glibc 2.35 */
extern const ptrdiff_t __rseq_offset __attribute__((weak));
extern const unsigned __rseq_size __attribute__((weak));
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

static char *thread_pointer(void)
{
#ifdef __aarch64__
    return __builtin_thread_pointer();
#else
    return (char *)pthread_self();
#endif
}

static void counter(char **arguments)
{
    static int word;

    (void)arguments;
    if (&__rseq_size && __rseq_size)
        say("rseq %p:4", thread_pointer() + __rseq_offset);
    count_for_ever(&word);
}

static int count_as_child(void *word)
{
    must(prctl(PR_SET_PDEATHSIG, SIGKILL));
    say("child %d", getpid());
    count_for_ever(word);
}

/* With an argument, the child has the parent's address space. */
static void child(char **arguments)
{
    static _Alignas(16) char stack[1 << 16];
    static int word;

    must(clone(count_as_child, stack + sizeof(stack), SIGCHLD | (arguments[0] ? CLONE_VM : 0),
               &word));
    wait_for_ever();
}

SCENARIOS({"counter", counter}, {"child", child})
