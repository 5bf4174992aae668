/* One perf sample at a time of a thread that runs: its user registers and the top of its stack. */
#include <linux/perf_event.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include "arch/probed.h"
#include "probes/threads.h"

/* A record has a size of 16 bits, and the kernel fits the stack to that. */
enum { RECORD_SIZE = 1 << 16, STACK_SIZE = RECORD_SIZE - 1024, RING_SIZE = 2 * RECORD_SIZE };
/* Both are of the thread's own CPU time. */
enum { PERIOD_NS = 100000, MOST_UNSAMPLED_NS = 100 * PERIOD_NS };

static size_t mapped_size(void)
{
    return (size_t)getpagesize() + RING_SIZE;
}

static int open_event(pid_t tid, bool user_only)
{
    const struct perf_event_attr attributes = {
        .type = PERF_TYPE_SOFTWARE,
        .size = sizeof(attributes),
        .config = PERF_COUNT_SW_TASK_CLOCK,
        .sample_period = PERIOD_NS,
        .sample_type = PERF_SAMPLE_TID | PERF_SAMPLE_REGS_USER | PERF_SAMPLE_STACK_USER,
        .sample_regs_user = sampled_register_mask(),
        .sample_stack_user = STACK_SIZE,
        .disabled = true,
        .exclude_kernel = user_only,
        .wakeup_events = 1};

    return (int)syscall(SYS_perf_event_open, &attributes, tid, -1, -1, PERF_FLAG_FD_CLOEXEC);
}

int sampler_open(struct sampler *sampler, pid_t pid, pid_t tid)
{
    int fd = open_event(tid, false);
    const bool user_only = fd < 0 && errno == EACCES;

    if (user_only)
        fd = open_event(tid, true);
    if (fd < 0)
        return errno == ESRCH ? fail(ENOENT, "the thread has ended")
                              : fail(ENOTSUP, "perf_event_open: %s", strerror(errno));
    void *ring = mmap(NULL, mapped_size(), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (ring == MAP_FAILED) {
        close(fd);
        return fail(ENOTSUP, "there is no room for a perf buffer; see kernel.perf_event_mlock_kb");
    }
    *sampler = (struct sampler){pid, tid, fd, user_only, .ring = ring};
    sampler->record = malloc(RECORD_SIZE);
    return sampler->record ? 0 : fail_memory();
}

void sampler_close(struct sampler *sampler)
{
    if (!sampler->ring)
        return;
    munmap(sampler->ring, mapped_size());
    close(sampler->fd);
    free(sampler->record);
    *sampler = (struct sampler){0};
}

static void copy_from_ring(const struct sampler *sampler, uint64_t position, void *to, size_t size)
{
    const char *data = (const char *)sampler->ring + getpagesize();
    const size_t start = position % RING_SIZE;
    const size_t first = MIN(size, RING_SIZE - start);

    memcpy(to, data + start, first);
    memcpy((char *)to + first, data, size - first);
}

/* Empties the ring, and leaves the last sample of it in sampler->record. */
static bool drain(struct sampler *sampler)
{
    struct perf_event_mmap_page *control = sampler->ring;
    const uint64_t head = __atomic_load_n(&control->data_head, __ATOMIC_ACQUIRE);
    struct perf_event_header header;
    bool found = false;

    for (uint64_t tail = control->data_tail; tail < head; tail += header.size) {
        copy_from_ring(sampler, tail, &header, sizeof(header));
        if (header.size < sizeof(header))
            break;
        if (header.type == PERF_RECORD_SAMPLE)
            copy_from_ring(sampler, tail, sampler->record, header.size);
        found |= header.type == PERF_RECORD_SAMPLE;
    }
    __atomic_store_n(&control->data_tail, head, __ATOMIC_RELEASE);
    return found;
}

/* The words are the registers, the room for the stack, the stack, and how much of that is used. */
struct sample_record {
    struct perf_event_header header;
    uint32_t pid, tid;
    uint64_t abi;
    uint64_t words[];
};

static int parse(const struct sampler *sampler, struct sample *out)
{
    const struct sample_record *record = sampler->record;
    const size_t nregisters = (size_t)__builtin_popcountll(sampled_register_mask());
    const size_t fixed = sizeof(*record) + (nregisters + 2) * sizeof(uint64_t);
    uint64_t words[MOST_REGISTERS];

    if (record->header.size < fixed || record->abi == PERF_SAMPLE_REGS_ABI_NONE ||
        record->words[nregisters] > record->header.size - fixed)
        return fail(ENOTSUP, "its perf sample has no registers");
    if ((pid_t)record->pid != sampler->pid)
        return fail(ENOENT, "the thread has ended");
    const uint64_t room = record->words[nregisters];
    const uint64_t *stack = &record->words[nregisters + 1];

    *out = (struct sample){
        .view = {.known = order_sampled_registers(record->words, words), .call = -1},
        .in_kernel = (record->header.misc & PERF_RECORD_MISC_CPUMODE_MASK) != PERF_RECORD_MISC_USER,
        .stack = (const char *)stack,
        .stack_size = MIN(stack[room / sizeof(*stack)], room)};
    out->stack_is_full = out->stack_size == room;
    if (!registers_from_native(words, &out->view.known, &out->view.registers) ||
        (record->abi == PERF_SAMPLE_REGS_ABI_32) != (out->view.registers.cpu->arch != native_arch))
        return fail(ENOTSUP, "its instruction set is not supported");

    const struct cpu *cpu = out->view.registers.cpu;
    if (!out->in_kernel && cpu->current_call != NO_REGISTER) {
        out->view.registers.value[cpu->current_call] =
            UINT64_MAX >> (64 - 8 * cpu->arch->word_size);
        out->view.known |= UINT64_C(1) << cpu->current_call;
    }
    return 0;
}

static bool runs_unsampled(const struct sampler *sampler)
{
    uint64_t spent;

    return read(sampler->fd, &spent, sizeof(spent)) == sizeof(spent) && spent > MOST_UNSAMPLED_NS;
}

int take_sample(struct sampler *sampler, int timeout_ms, struct sample *out)
{
    struct pollfd event = {.fd = sampler->fd, .events = POLLIN};

    /* The event disables itself after one sample, so the thread pays for no more. */
    if (!sampler->armed && (ioctl(sampler->fd, PERF_EVENT_IOC_RESET, 0) != 0 ||
                            ioctl(sampler->fd, PERF_EVENT_IOC_REFRESH, 1) != 0))
        return fail(ENOTSUP, "cannot start the perf event: %s", strerror(errno));
    sampler->armed = true;
    poll(&event, 1, timeout_ms);
    if (drain(sampler)) {
        sampler->armed = false;
        return parse(sampler, out);
    }
    if (sampler->user_only && runs_unsampled(sampler))
        return fail(ENOTSUP, "it runs in the kernel, where only root may sample it");
    return ETIMEDOUT;
}
