#include "trace/goroutines.h"

#include "arch/frames.h"
#include "control/ptrace.h"

static RB_HEAD(goroutine_tree, goroutine) goroutines;

static int compare_goroutines(const struct goroutine *a, const struct goroutine *b)
{
    return a->pid != b->pid ? COMPARE(a->pid, b->pid) : COMPARE(a->g, b->g);
}

RB_GENERATE_INTERNAL(goroutine_tree, goroutine, by_address, compare_goroutines,
                     __attribute__((unused)) static)

static uint64_t read_word(pid_t tid, const struct cpu *cpu, uint64_t address)
{
    uint64_t word = 0;

    read_thread_memory(tid, address, &word, cpu->arch->word_size);
    return word;
}

/* In every release, a g begins with the bounds of its stack. */
static bool is_running(pid_t tid, const struct registers *registers, uint64_t g, uint64_t *top)
{
    const struct cpu *cpu = registers->cpu;
    const uint64_t sp = registers->value[cpu->sp];
    const uint64_t bottom = read_word(tid, cpu, g);

    *top = read_word(tid, cpu, g + cpu->arch->word_size);
    return bottom && bottom <= sp && sp <= *top;
}

static uint64_t thread_pointer(pid_t tid, const struct registers *registers)
{
    const unsigned note = registers->cpu->regsets[PROC_REGSET_TLS].note;
    uint64_t tls[8] = {0};
    size_t size = sizeof(tls);

    if (note && get_regset(tid, note, tls, &size) != 0)
        return 0;
    return registers->cpu->thread_pointer(registers, tls, size);
}

uint64_t find_running_goroutine(pid_t tid, const struct registers *registers, uint64_t *top)
{
    const struct cpu *cpu = registers->cpu;
    const struct go_abi *abi = &frame_abi_of(cpu)->go;

    if (abi->g != NO_REGISTER && is_running(tid, registers, registers->value[abi->g], top))
        return registers->value[abi->g];
    if (!abi->has_g_in_tls)
        return 0;
    const uint64_t g = read_word(tid, cpu, thread_pointer(tid, registers) - cpu->arch->word_size);
    return is_running(tid, registers, g, top) ? g : 0;
}

/* Its stackguard1 is all ones. */
bool has_growing_stack(pid_t tid, const struct cpu *cpu, uint64_t g)
{
    enum { STACKGUARD1 = 3 };
    const size_t word = cpu->arch->word_size;

    return read_word(tid, cpu, g + STACKGUARD1 * word) == UINT64_MAX >> (64 - 8 * word);
}

struct goroutine *goroutine_find(pid_t pid, uint64_t g)
{
    struct goroutine key = {.pid = pid, .g = g};

    return RB_FIND(goroutine_tree, &goroutines, &key);
}

struct goroutine *goroutine_get(pid_t pid, uint64_t g)
{
    struct goroutine *goroutine = goroutine_find(pid, g);

    if (goroutine || !(goroutine = malloc(sizeof(*goroutine))))
        return goroutine;
    *goroutine = (struct goroutine){.pid = pid, .g = g};
    RB_INSERT(goroutine_tree, &goroutines, goroutine);
    return goroutine;
}

static void destroy(struct goroutine *goroutine)
{
    RB_REMOVE(goroutine_tree, &goroutines, goroutine);
    vector_deinit(&goroutine->calls);
    free(goroutine);
}

void goroutine_put(struct goroutine *goroutine)
{
    if (goroutine && goroutine->calls.count == 0)
        destroy(goroutine);
}

static struct goroutine *first_of(pid_t pid)
{
    struct goroutine key = {.pid = pid};
    struct goroutine *first = RB_NFIND(goroutine_tree, &goroutines, &key);

    return first && first->pid == pid ? first : NULL;
}

bool has_goroutines(pid_t pid)
{
    return first_of(pid);
}

void goroutines_forget(pid_t pid)
{
    for (struct goroutine *goroutine; (goroutine = first_of(pid));)
        destroy(goroutine);
}
