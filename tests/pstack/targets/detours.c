/* Stacks that are sound and may not look it, and one that is the other way round. */
#include <pthread.h>
#include <stdint.h>
#include <sys/mman.h>

#include "../../targets/target.h"

#if defined(__clang__)
#define FRAME __attribute__((noinline))
#else
#define FRAME __attribute__((noipa))
#endif

static volatile unsigned sink;

FRAME _Noreturn void doze(void)
{
    ready();
}

FRAME _Noreturn void last_call(void)
{
    doze();
}

/* Nothing follows its call but the next function, which has a prologue and returns. */
FRAME void *runs_off(void *unused)
{
    volatile int room[50];

    room[0] = unused != NULL;
    sink = (unsigned)room[0];
    last_call();
}

FRAME void neighbour(void)
{
    say("%u", sink);
    sink++;
}

FRAME int compare(const void *a, const void *b)
{
    volatile int room[50];

    room[0] = a == b;
    if (sink == 0)
        runs_off(NULL);
    return room[0];
}

/* Frames without unwind rules, if it is built so, are called by the C library's, which has them. */
FRAME void *sorts(void *unused)
{
    qsort((int[]){2, 1}, 2, sizeof(int), compare);
    neighbour();
    return unused;
}

static void no_return(char **arguments)
{
    pthread_t thread;

    must(-pthread_create(&thread, NULL, sorts, arguments));
    wait_for_ever();
}

/* Calls `function` on the stack that ends at `top`. Its unwind rules go by the frame pointer. */
void on_stack(void (*function)(void), void *top);
// clang-format off
#if defined(__x86_64__)
#define SWITCH "push %rbp; .cfi_def_cfa_offset 16; .cfi_offset %rbp, -16; mov %rsp, %rbp;" \
    ".cfi_def_cfa_register %rbp; mov %rsi, %rsp; call *%rdi; leave; ret;"
#elif defined(__i386__)
#define SWITCH "push %ebp; .cfi_def_cfa_offset 8; .cfi_offset %ebp, -8; mov %esp, %ebp;" \
    ".cfi_def_cfa_register %ebp; mov 12(%ebp), %esp; call *8(%ebp); leave; ret;"
#else
#define SWITCH "stp x29, x30, [sp, -16]!; mov x29, sp; .cfi_def_cfa x29, 16; .cfi_offset x29, -16;" \
    ".cfi_offset x30, -8; mov sp, x1; blr x0; mov sp, x29; ldp x29, x30, [sp], 16; ret;"
#endif
__asm__(".text; .globl on_stack; .type on_stack, %function; on_stack: .cfi_startproc;" SWITCH
        ".cfi_endproc; .size on_stack, . - on_stack");
// clang-format on

enum { STACK_SIZE = 1 << 18 };

FRAME void *switches(void *top)
{
    on_stack(doze, top);
    sink++;
    return NULL;
}

/* A thread's stack is the lower half of a mapping, and it goes on in the upper half. */
static void higher_stack(char **arguments)
{
    char *both = mmap(NULL, (size_t)2 * STACK_SIZE, PROT_READ | PROT_WRITE,
                      MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    pthread_attr_t lower;
    pthread_t thread;

    (void)arguments;
    pthread_attr_init(&lower);
    pthread_attr_setstack(&lower, both, STACK_SIZE);
    must(-pthread_create(&thread, &lower, switches, both + (size_t)2 * STACK_SIZE - 64));
    wait_for_ever();
}

/* Its saved frame pointer leads to a record below the stack, which leads back up. */
FRAME void vandal(void)
{
    volatile uintptr_t *record = __builtin_frame_address(0);
    volatile uintptr_t *stale = record - 2048;

    stale[0] = (uintptr_t)record;
    stale[1] = (uintptr_t)__builtin_return_address(0);
    record[0] = (uintptr_t)stale;
    doze();
}

FRAME void misled(char **arguments)
{
    volatile char *room = __builtin_alloca(strlen(arguments[-1]));

    room[0] = 1;
    vandal();
    sink++;
}

SCENARIOS({"no_return", no_return}, {"higher_stack", higher_stack}, {"misled", misled})
