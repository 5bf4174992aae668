/* FreeBSD's kinfo_proc: one for each thread, and each repeats what is true of the process. */
#include "sources/freebsd/freebsd.h"

/* A kinfo_proc in parts. `ids` and `state` hold no long or pointer, so the offsets within them are
 * the same in both data models. The members between them are read from `whole`. */
struct kinfo {
    struct reader whole, ids, state;
    struct reader usage, children_usage; /* each a struct rusage */
};

enum id_field {
    PID = 0,
    PPID = 4,
    PGID = 8,
    SID = 16,
    NARROW_TTY = 28,
    PENDING = 32,
    MASK = 48,
    IGNORED = 64,
    CAUGHT = 80,
    EUID = 96,
    RUID = 100,
    SUID = 104,
    RGID = 108,
    SGID = 112,
    GROUP_COUNT = 116,
    GROUPS = 120,
};

enum state_field {
    STATE = 0,
    NICE = 1,
    WAIT_MESSAGE = 23,
    LOGIN = 32,
    COMM = 59,
    ABI = 79,
    LOGIN_CLASS = 96,
    TTY = 172,
    LAST_CPU = 184,
    TRACER = 188,
    FIB = 196,
    CRED_FLAGS = 200,
    JAIL = 204,
    THREADS = 208,
    TID = 212,
    CLASS = 216,
    PRIORITY = 217,
    USAGE = 220,
};

enum { CAPABILITY_MODE = 1, MORE_GROUPS = INT32_MIN, GROUPS_ROOM = 16 };
enum { P_TRACED = 0x800, P_WEXIT = 0x2000, P_EXEC = 0x4000, P_STOPPED_SINGLE = 0x80000 };

static size_t ids_offset(struct reader record)
{
    return by_model(record, 72, 40);
}

static size_t state_offset(struct reader record)
{
    return by_model(record, 388, 308);
}

static size_t usage_size(struct reader record)
{
    return 18 * (size_t)record.word;
}

static struct kinfo split(struct reader record)
{
    const struct reader state = reader_from(record, state_offset(record));

    return (struct kinfo){record, reader_from(record, ids_offset(record)), state,
                          reader_from(state, USAGE),
                          reader_from(state, USAGE + usage_size(record))};
}

static uint64_t process_flags(const struct kinfo *info)
{
    return read_word(info->whole, by_model(info->whole, 368, 296));
}

static uint64_t start_time(const struct kinfo *info)
{
    return read_time(info->whole, by_model(info->whole, 336, 280), NS_PER_US);
}

static uint64_t user_time(struct reader usage)
{
    return read_time(usage, 0, NS_PER_US);
}

static uint64_t sys_time(struct reader usage)
{
    return read_time(usage, 2 * (uint64_t)usage.word, NS_PER_US);
}

/* The P_* flags that describe the process. Those that the dump itself sets are left out. */
static const struct name shown_flags[] = {{0x1, "ADVLOCK", 0},
                                          {0x2, "CONTROLT", 0},
                                          {0x10, "PPWAIT", 0},
                                          {0x20, "PROFIL", 0},
                                          {0x80, "HADTHREADS", 0},
                                          {0x100, "SUGID", 0},
                                          {P_TRACED, "TRACED", 0},
                                          {P_WEXIT, "WEXIT", 0},
                                          {P_EXEC, "EXEC", 0},
                                          {0x8000, "WKILLED", 0},
                                          {0x100000, "PROTECTED", 0},
                                          {0x1000000, "JAILED", 0},
                                          END_NAMES};

int freebsd_read_groups(struct freebsd *decoder, struct reader groups)
{
    struct snapshot *snapshot = decoder->snapshot;
    const size_t count = MIN(groups.size / sizeof(uint32_t), INT32_MAX);

    if (count == 0)
        return 0;
    uint32_t *list = arena_alloc(&snapshot->arena, count * sizeof(*list));
    if (!list)
        return fail_memory();
    for (size_t i = 0; i < count; i++)
        list[i] = (uint32_t)read_unsigned(groups, i * sizeof(*list), sizeof(*list));
    snapshot->cred.groups = list;
    snapshot->cred.ngroups = (int)count;
    snapshot->cred.egid = snapshot->psinfo.egid = list[0];
    return 0;
}

static int read_credentials(struct freebsd *decoder, const struct kinfo *info)
{
    struct proc_psinfo *psinfo = &decoder->snapshot->psinfo;
    struct proc_cred *cred = &decoder->snapshot->cred;
    const uint64_t count = MIN(read_unsigned(info->ids, GROUP_COUNT, 2), GROUPS_ROOM);

    cred->ruid = psinfo->uid = read_unsigned(info->ids, RUID, 4);
    cred->euid = psinfo->euid = read_unsigned(info->ids, EUID, 4);
    cred->suid = read_unsigned(info->ids, SUID, 4);
    cred->rgid = psinfo->gid = read_unsigned(info->ids, RGID, 4);
    cred->sgid = read_unsigned(info->ids, SGID, 4);
    TRY(freebsd_read_groups(decoder, reader_part(info->ids, GROUPS, count * sizeof(uint32_t))));
    if (read_int(info->state, CRED_FLAGS) & MORE_GROUPS) {
        cred->ngroups = -1;
        cred->groups = NULL;
    }
    return 0;
}

static void read_psinfo(struct freebsd *decoder, const struct kinfo *info)
{
    enum { COMM_SIZE = 20 };
    struct proc_psinfo *psinfo = &decoder->snapshot->psinfo;
    const struct reader sizes = reader_from(info->whole, by_model(info->whole, 256, 224));
    const char *comm = freebsd_text(decoder, info->state, COMM, COMM_SIZE);

    psinfo->pid = read_int(info->ids, PID);
    psinfo->ppid = read_int(info->ids, PPID);
    psinfo->pgid = read_int(info->ids, PGID);
    psinfo->sid = read_int(info->ids, SID);
    psinfo->nlwp = read_int(info->state, THREADS);
    psinfo->comm = comm ? comm : psinfo->comm;
    psinfo->size = read_word(sizes, 0);
    psinfo->rss = freebsd_product(read_word(sizes, sizes.word), decoder->page_size);
    psinfo->tty = freebsd_device(info->whole, state_offset(info->whole) + TTY,
                                 ids_offset(info->whole) + NARROW_TTY);
    psinfo->start = start_time(info);
    psinfo->children_time =
        known_sum(user_time(info->children_usage), sys_time(info->children_usage));
}

static void read_status(struct freebsd *decoder, const struct kinfo *info)
{
    enum { LOGIN_SIZE = 18, ABI_SIZE = 17 };
    struct proc_status *status = &decoder->snapshot->status;
    struct builder *misc = &decoder->misc;
    const uint64_t flags = process_flags(info);

    status->flags = (flags & P_TRACED ? PROC_TRACED : 0) | (flags & P_WEXIT ? PROC_EXITING : 0) |
                    (flags & P_EXEC ? 0 : PROC_FORKNOEXEC);
    status->flag_names = flag_names(&decoder->snapshot->arena, shown_flags, flags);
    status->tracer = read_int(info->state, TRACER);
    status->sigignored = freebsd_signals(info->ids, IGNORED);
    status->sigcaught = freebsd_signals(info->ids, CAUGHT);
    status->children_user_time = user_time(info->children_usage);
    status->children_sys_time = sys_time(info->children_usage);
    add_string(misc, "abi", freebsd_text(decoder, info->state, ABI, ABI_SIZE));
    add_string(misc, "login", freebsd_text(decoder, info->state, LOGIN, LOGIN_SIZE));
    add_string(misc, "login_class", freebsd_text(decoder, info->state, LOGIN_CLASS, LOGIN_SIZE));
    add_number(misc, "jail", PROC_VALUE_UINT, read_unsigned(info->state, JAIL, 4));
    add_number(misc, "fib", PROC_VALUE_UINT, read_unsigned(info->state, FIB, 4));
    add_number(misc, "capability_mode", PROC_VALUE_BOOL,
               read_unsigned(info->state, CRED_FLAGS, 4) & CAPABILITY_MODE);
}

static void read_state(const struct kinfo *info, struct proc_lwpsinfo *out)
{
    enum { RUNNING = 2, SLEEPING, STOPPED, ZOMBIE, ON_A_LOCK = 7 };
    static const struct {
        int number;
        char letter;
        const char *name;
    } states[] = {{RUNNING, 'R', "running"},
                  {SLEEPING, 'S', "sleeping"},
                  {STOPPED, 'T', "stopped"},
                  {ZOMBIE, 'Z', "zombie"},
                  {ON_A_LOCK, 'S', "sleeping"}};
    const int64_t number = read_signed(info->state, STATE, 1);

    /* The thread that dumps first stops the others, so what they were doing is not known. */
    if (number == STOPPED && (process_flags(info) & P_STOPPED_SINGLE))
        return;
    FOR_EACH(state, states)
        if (state->number == number) {
            out->state = state->letter;
            out->state_name = state->name;
        }
}

static void read_thread(const struct freebsd *decoder, const struct kinfo *info,
                        struct saved_thread *thread)
{
    static const struct name classes[] = {{2, "SCHED_RR", 0},
                                          {3, "SCHED_OTHER", 0},
                                          {4, "PRI_IDLE", 0},
                                          {10, "SCHED_FIFO", 0},
                                          END_NAMES};
    enum { WAIT_MESSAGE_SIZE = 9 };
    struct proc_lwpsinfo *out = &thread->info;

    read_state(info, out);
    out->wchan = freebsd_text(decoder, info->state, WAIT_MESSAGE, WAIT_MESSAGE_SIZE);
    out->policy = name_of(classes, read_unsigned(info->state, CLASS, 1));
    out->nice = (int)read_signed(info->state, NICE, 1);
    out->priority = (int)read_unsigned(info->state, PRIORITY, 1);
    out->cpu = read_int(info->state, LAST_CPU);
    out->cpu_time =
        freebsd_product(read_unsigned(info->whole, by_model(info->whole, 328, 272), 8), NS_PER_US);
    thread->status.sigmask = freebsd_signals(info->ids, MASK);
    thread->status.sigpend = freebsd_signals(info->ids, PENDING);
}

static struct proc_usage read_usage(struct reader rusage, const struct saved_thread *thread)
{
    enum { MAX_RSS = 4, MINOR_FAULTS = 8, MAJOR_FAULTS, VOLUNTARY = 16, INVOLUNTARY }; /* words */
    const uint64_t word = rusage.word;
    struct proc_usage usage = unknown_usage();

    usage.tid = thread->info.tid;
    usage.name = thread->info.name;
    usage.count = 1;
    usage.user_time = user_time(rusage);
    usage.sys_time = sys_time(rusage);
    usage.max_rss = freebsd_product(read_word(rusage, MAX_RSS * word), 1024);
    usage.minor_faults = read_word(rusage, MINOR_FAULTS * word);
    usage.major_faults = read_word(rusage, MAJOR_FAULTS * word);
    usage.voluntary_switches = read_word(rusage, VOLUNTARY * word);
    usage.involuntary_switches = read_word(rusage, INVOLUNTARY * word);
    return usage;
}

/* A core has no total of its own, so this lacks what threads that have ended had used. */
static void total_usage(struct snapshot *snapshot)
{
    const struct proc_usage *threads = snapshot->lusage.items;
    struct proc_usage *total = &snapshot->usage;

    *total = threads[0];
    for (const struct proc_usage *one = threads + 1; one < threads + snapshot->lusage.count;
         one++) {
        total->count++;
        total->user_time = known_sum(total->user_time, one->user_time);
        total->sys_time = known_sum(total->sys_time, one->sys_time);
        total->max_rss = MAX(total->max_rss, one->max_rss);
        total->minor_faults = known_sum(total->minor_faults, one->minor_faults);
        total->major_faults = known_sum(total->major_faults, one->major_faults);
        total->voluntary_switches = known_sum(total->voluntary_switches, one->voluntary_switches);
        total->involuntary_switches =
            known_sum(total->involuntary_switches, one->involuntary_switches);
    }
    total->tid = 0;
    total->name = NULL;
    total->start = snapshot->psinfo.start;
    snapshot->status.user_time = total->user_time;
    snapshot->status.sys_time = total->sys_time;
    snapshot->psinfo.cpu_time = known_sum(total->user_time, total->sys_time);
    snapshot->has[PART_USAGE] = snapshot->has[PART_LUSAGE] = true;
}

int freebsd_read_proc(struct freebsd *decoder, struct reader records)
{
    struct snapshot *snapshot = decoder->snapshot;
    const size_t shortest = state_offset(records) + USAGE + 2 * usage_size(records);

    for (struct reader record; freebsd_next_record(&records, shortest, &record);) {
        const struct kinfo info = split(record);
        const pid_t tid = read_int(info.state, TID);

        if (tid <= 0)
            continue;
        if (snapshot->lusage.count == 0) {
            read_psinfo(decoder, &info);
            read_status(decoder, &info);
            TRY(read_credentials(decoder, &info));
        }
        struct saved_thread *thread = snapshot_thread(snapshot, tid);
        if (!thread)
            return fail_memory();
        read_thread(decoder, &info, thread);
        const struct proc_usage usage = read_usage(info.usage, thread);
        TRY(VECTOR_ADD(&snapshot->lusage, usage));
    }
    if (snapshot->lusage.count > 0)
        total_usage(snapshot);
    return 0;
}
