#include "microstates/microstates.h"

#include <linux/perf_event.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>

#include "microstates/records.h"
#include "probes/loader.h"
#include "util/files.h"

EMBED_PROGRAM(microstates);
DEFINE_NAMES(MICROSTATE_NAMES);

struct microstates {
    struct program program;
    struct microstate_options options;
    struct vector fault_events;  /* descriptors */
    int add_existing, read_sums; /* the links of the iterators */
    bool faults_refused;
};

static int watch_fault_event(struct microstates *states, uint64_t event, struct program_name name)
{
    const struct perf_event_attr attributes = {.type = PERF_TYPE_SOFTWARE,
                                               .size = sizeof(attributes),
                                               .config = event,
                                               .sample_period = 1};

    for (int cpu = 0; cpu < libbpf_num_possible_cpus(); cpu++) {
        const int fd =
            (int)syscall(SYS_perf_event_open, &attributes, -1, cpu, -1, PERF_FLAG_FD_CLOEXEC);

        if (fd < 0 && errno == ENODEV) /* it is offline */
            continue;
        if (fd < 0)
            return last_errno();
        if (VECTOR_ADD(&states->fault_events, fd) != 0) {
            close(fd);
            return ENOMEM;
        }
        if (ioctl(fd, PERF_EVENT_IOC_SET_BPF,
                  bpf_program__fd(program_find(&states->program, name))) != 0)
            return last_errno();
    }
    return 0;
}

static void unwatch_faults(struct microstates *states)
{
    while (states->fault_events.count > 0)
        close(((int *)states->fault_events.items)[--states->fault_events.count]);
    vector_deinit(&states->fault_events);
}

static int watch_faults(struct microstates *states)
{
    /* It takes three descriptors for each CPU. */
    raise_descriptor_limit();
    TRY(watch_fault_event(states, PERF_COUNT_SW_PAGE_FAULTS_MIN, names.on_fault_end));
    TRY(watch_fault_event(states, PERF_COUNT_SW_PAGE_FAULTS_MAJ, names.on_fault_end));
    return watch_fault_event(states, PERF_COUNT_SW_PAGE_FAULTS, names.on_fault);
}

static int add_account(const struct microstates *states, const struct microstate_row *row,
                       struct vector *accounts)
{
    static const enum measure measure_of[] = {
        [IN_QUEUE] = SPENT_LAT,       [IN_TEXT_FAULT] = SPENT_TFLT,
        [IN_DATA_FAULT] = SPENT_DFLT, [IN_KERNEL_FAULT] = SPENT_KFLT,
        [IN_LOCK] = SPENT_LOCK,       [IN_SLEEP] = SPENT_SLP,
        [IN_STOP] = SPENT_STOP,       [IN_IO] = SPENT_IO};
    struct account account = unknown_account();
    uint64_t *spent = account.spent;
    const __u64 *sums = row->sums;
    const uint64_t trap = MIN(sums[SUM_TRAP], sums[IN_CPU]);
    const uint64_t in_kernel = in_proportion(sums[IN_CPU], sums[SUM_SYS_TICKS],
                                             sums[SUM_USER_TICKS] + sums[SUM_SYS_TICKS]);

    account.pid = (pid_t)row->owner.pid;
    account.tid = (pid_t)row->owner.tid;
    account.processes = row->processes;
    memcpy(account.name, row->owner.name, NAME_SIZE - 1);
    memcpy(account.program, row->owner.program, NAME_SIZE - 1);
    spent[SPENT_LIFETIME] = 0;
    for (int state = 0; state < STATES; state++) {
        spent[SPENT_LIFETIME] += sums[state];
        if (state != IN_CPU && state != IN_UNSEEN_FAULT)
            spent[measure_of[state]] = sums[state];
    }
    spent[SPENT_SYS] = in_kernel - MIN(in_kernel, trap);
    spent[SPENT_USER] = sums[IN_CPU] - spent[SPENT_SYS] - trap;
    spent[SPENT_TRAP] = trap;
    if (!states->options.faults)
        spent[SPENT_TRAP] = spent[SPENT_KFLT] = PROC_UNKNOWN;
    if (!states->options.faults || sums[IN_UNSEEN_FAULT] > 0)
        spent[SPENT_TFLT] = spent[SPENT_DFLT] = PROC_UNKNOWN;
    spent[SPENT_VOLUNTARY_SWITCHES] = sums[SUM_VOLUNTARY];
    spent[SPENT_INVOLUNTARY_SWITCHES] = sums[SUM_INVOLUNTARY];
    if (states->options.counts) {
        spent[SPENT_CALLS] = sums[SUM_CALLS];
        spent[SPENT_SIGNALS] = sums[SUM_SIGNALS];
    }
    account_settle(&account);
    return spent[SPENT_LIFETIME] == 0 ? 0 : VECTOR_ADD(accounts, account);
}

/* Runs an iterator over every thread, and appends the rows that it writes. */
static int iterate(const struct microstates *states, int link, struct vector *accounts)
{
    AUTO_CLOSE const int fd = bpf_iter_create(link);
    struct microstate_row row;
    size_t have = 0;

    if (fd < 0)
        return fail_errno("cannot run the BPF iterator");
    for (ssize_t got; (got = read(fd, (char *)&row + have, sizeof(row) - have)) != 0;) {
        if (got < 0 && errno != EAGAIN && errno != EINTR)
            return fail_errno("cannot read the BPF iterator");
        have += (size_t)MAX(got, 0);
        if (have == sizeof(row)) {
            TRY(add_account(states, &row, accounts));
            have = 0;
        }
    }
    return 0;
}

static int load(struct microstates *states, const pid_t *pids, size_t count)
{
    const struct microstate_options *options = &states->options;
    const struct microstate_plan plan = {options->follow, options->by_thread, options->by_program};
    struct program *program = &states->program;

    TRY(program_open(program, microstates_object, microstates_object_end));
    TRY(program_set(program, names.plan, &plan, sizeof(plan)));
    TRY(program_resize(program, names.wanted, (uint32_t)count));
    TRY(program_load(program));
    for (size_t i = 0; i < count; i++)
        if (bpf_map_update_elem(program_map(program, names.wanted), &pids[i], &(uint8_t){1}, 0) !=
            0)
            return fail_errno("cannot name the process to the BPF program");
    return 0;
}

static int start(struct microstates *states)
{
    const struct program_name always[] = {names.on_switch, names.on_wakeup, names.on_exiting,
                                          names.on_birth};
    AUTO_VECTOR struct vector none = {0};
    struct program *program = &states->program;

    FOR_EACH(name, always)
        TRY(program_attach_one(program, *name, NULL));
    if (states->options.counts) {
        TRY(program_attach_one(program, names.count_call, NULL));
        TRY(program_attach_one(program, names.count_signal, NULL));
    }
    if (states->options.faults && watch_faults(states) != 0) {
        unwatch_faults(states);
        states->options.faults = false;
        states->faults_refused = true;
    }
    TRY(program_attach_one(program, names.add_existing, &states->add_existing));
    TRY(program_attach_one(program, names.read_sums, &states->read_sums));
    /* The second pass finds those born of threads that the first had not yet come to. */
    TRY(iterate(states, states->add_existing, &none));
    return iterate(states, states->add_existing, &none);
}

int microstates_open(const pid_t *pids, size_t count, struct microstate_options options,
                     struct microstates **out)
{
    struct microstates *states = calloc(1, sizeof(*states));
    int error;

    if (!states)
        return fail_memory();
    states->options = options;
    if ((error = load(states, pids, count)) != 0 || (error = start(states)) != 0) {
        microstates_close(states);
        return error;
    }
    *out = states;
    return 0;
}

int microstates_begin(struct microstates *states)
{
    struct bpf_test_run_opts run = {.sz = sizeof(run)};

    return bpf_prog_test_run_opts(bpf_program__fd(program_find(&states->program, names.begin)),
                                  &run) == 0
               ? 0
               : fail_errno("cannot start the BPF program's clock");
}

int microstates_read_live(struct microstates *states, struct vector *accounts)
{
    return iterate(states, states->read_sums, accounts);
}

int microstates_read_ended(struct microstates *states, struct vector *accounts)
{
    const int ended = program_map(&states->program, names.ended);
    const int overflow = program_map(&states->program, names.overflow);
    AUTO_VECTOR struct vector owners = {0};
    struct microstate_owner owner;
    struct microstate_row row;

    /* The keys first: a row that comes back after its removal would be met for ever. */
    while (bpf_map_get_next_key(ended, owners.count ? &owner : NULL, &owner) == 0)
        TRY(VECTOR_ADD(&owners, owner));
    for (size_t i = 0; i < owners.count; i++) {
        owner = ((const struct microstate_owner *)owners.items)[i];
        if (bpf_map_lookup_and_delete_elem(ended, &owner, &row) != 0)
            return fail_errno("cannot read the sums of ended threads");
        row.owner = owner;
        TRY(add_account(states, &row, accounts));
    }
    if (bpf_map_lookup_elem(overflow, &(uint32_t){0}, &row) != 0 ||
        bpf_map_update_elem(overflow, &(uint32_t){0}, &(struct microstate_row){0}, 0) != 0)
        return fail_errno("cannot read the sums of ended threads");
    return add_account(states, &row, accounts);
}

static struct microstate_tally tally_of(const struct microstates *states)
{
    struct microstate_tally tally = {0};

    bpf_map_lookup_elem(program_map(&states->program, names.tally), &(uint32_t){0}, &tally);
    return tally;
}

void microstates_await_exits(const struct microstates *states)
{
    const uint64_t deadline = monotonic_ns() + NS_PER_SEC;

    while (tally_of(states).exiting > 0 && monotonic_ns() < deadline)
        usleep(100);
}

const char *microstates_shortfall(const struct microstates *states)
{
    if (tally_of(states).lost > 0)
        return "some threads are not counted: the kernel had no memory to follow them";
    return states->faults_refused ? "page faults are not told apart: perf_event_open is refused; "
                                    "see kernel.perf_event_paranoid"
                                  : NULL;
}

void microstates_close(struct microstates *states)
{
    if (!states)
        return;
    unwatch_faults(states);
    program_close(&states->program);
    free(states);
}
