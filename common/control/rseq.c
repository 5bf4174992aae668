/*
 * Linux has had restartable sequences since 4.18, but tells a tracer where a thread's area is only
 * from 5.13. Before that the area is searched for near the thread pointer: glibc keeps it in the
 * thread's control block, and other libraries in static thread-local storage.
 */
#include "control/rseq.h"

#include <linux/rseq.h>

/* Kernels that do not tell accept only this size, which is also the alignment. */
enum { AREA_SIZE = 32 };
enum { PIECE = 4096, STORAGE_REACH = 16 * PIECE };

/* The start of struct rseq, whose members differ between versions of the header. */
struct rseq_area {
    uint32_t cpu_id_start, cpu_id;
    uint64_t section, rest[2];
};

bool rseq_read_configuration(pid_t tid, struct __ptrace_rseq_configuration *out)
{
    static bool is_missing;

    *out = (struct __ptrace_rseq_configuration){0};
    if (!is_missing &&
        ptrace_request(PTRACE_GET_RSEQ_CONFIGURATION, tid, sizeof(*out), (uintptr_t)out) < 0)
        is_missing = errno != ESRCH;
    return !is_missing;
}

int guess_rseq_range(pid_t tid, uint64_t *start, uint64_t *end)
{
    uint64_t tls[8] = {0};
    size_t size = sizeof(tls);
    struct registers registers;

    TRY(get_registers(tid, &registers));
    const struct cpu *cpu = registers.cpu;
    const unsigned note = cpu->regsets[PROC_REGSET_TLS].note;
    TRY(note ? get_regset(tid, note, tls, &size) : 0);

    const uint64_t pointer = cpu->thread_pointer(&registers, tls, size);
    const uint64_t piece = pointer - pointer % PIECE;
    /* The control block is on the other side of the pointer from the storage, and under a piece. */
    *start = piece - MIN(piece, cpu->storage_follows_pointer ? PIECE : STORAGE_REACH);
    *end = pointer ? piece + PIECE + (cpu->storage_follows_pointer ? STORAGE_REACH : PIECE) : 0;
    return 0;
}

/* The kernel keeps the CPU's number there twice, once the thread has come back from registering. */
static bool could_be_registered(const struct rseq_area *area)
{
    enum { MOST_CPUS = 8192 };

    return area->cpu_id == (uint32_t)RSEQ_CPU_ID_UNINITIALIZED ||
           (area->cpu_id == area->cpu_id_start && area->cpu_id < MOST_CPUS);
}

/* What cannot be read, such as a page that a watch has closed, is all candidates. */
static int walk_candidates(pid_t tid, uint64_t start, uint64_t end,
                           int (*visit)(uint64_t address, const struct rseq_area *, void *),
                           void *context)
{
    for (uint64_t piece = start; piece < end; piece += PIECE) {
        struct rseq_area areas[PIECE / AREA_SIZE] = {0};

        read_thread_memory(tid, piece, areas, sizeof(areas));
        for (size_t i = 0; i < COUNT(areas); i++)
            if (could_be_registered(&areas[i]))
                TRY(visit(piece + i * AREA_SIZE, &areas[i], context));
    }
    return 0;
}

enum { FOUND = -1 };

struct section_search {
    pid_t tid;
    uint64_t pc, found;
};

static int match_section(uint64_t address, const struct rseq_area *area, void *context)
{
    struct section_search *search = context;
    struct rseq_cs section;

    if (!area->section || area->section % AREA_SIZE ||
        read_thread_memory(search->tid, area->section, &section, sizeof(section)) !=
            sizeof(section) ||
        section.version != 0 || search->pc - section.start_ip >= section.post_commit_offset ||
        section.abort_ip - section.start_ip < section.post_commit_offset)
        return 0;
    search->found = address + offsetof(struct rseq_area, section);
    return FOUND;
}

uint64_t find_rseq_section(pid_t tid, const struct registers *registers)
{
    struct section_search search = {tid, registers->value[registers->cpu->pc], 0};
    struct __ptrace_rseq_configuration rseq;
    uint64_t start;
    uint64_t end;

    if (rseq_read_configuration(tid, &rseq))
        return rseq.rseq_abi_pointer ? rseq.rseq_abi_pointer + offsetof(struct rseq_area, section)
                                     : 0;
    if (guess_rseq_range(tid, &start, &end) == 0)
        walk_candidates(tid, start, end, match_section, &search);
    return search.found;
}

struct area_search {
    struct agent *agent;
    struct __ptrace_rseq_configuration *out;
};

/* The kernel answers EINVAL, and changes nothing, unless the address is that of the area. */
static int try_unregistering(uint64_t address, const struct rseq_area *area, void *context)
{
    const struct area_search *search = context;
    const uint32_t signature = search->agent->cpu->rseq_signature;
    int64_t result;

    (void)area;
    TRY(AGENT_CALL(search->agent, CALL_rseq, &result, NUMBER(address), NUMBER(AREA_SIZE),
                   NUMBER(RSEQ_FLAG_UNREGISTER), NUMBER(signature)));
    if (result == -EINVAL)
        return 0;
    if (result == -ENOSYS)
        return FOUND;
    if (result != 0)
        return fail(
            ENOTSUP,
            "the rseq area of thread %d may be on a watched page, where the kernel would kill it, "
            "and it cannot be unregistered (%s); Linux 5.13 or later tells where it is",
            search->agent->thread->tid, strerror((int)-result));
    *search->out = (struct __ptrace_rseq_configuration){
        .rseq_abi_pointer = address, .rseq_abi_size = AREA_SIZE, .signature = signature};
    return FOUND;
}

int unregister_rseq_within(struct agent *agent, uint64_t start, uint64_t end,
                           struct __ptrace_rseq_configuration *out)
{
    const int error = walk_candidates(agent->thread->tid, start, end, try_unregistering,
                                      &(struct area_search){agent, out});

    return error == FOUND ? 0 : error;
}
