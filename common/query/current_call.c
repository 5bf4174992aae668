#include "query/current_call.h"

#include "kernel/netlink.h"
#include "probes/threads.h"
#include "query/live_descriptor.h"
#include "sources/snapshot/view.h"
#include "syscall/descriptors.h"

struct caller {
    struct proc *proc;
    pid_t tid;
    const struct arch *arch;
    const struct decode_limits *limits;
};

static size_t read_memory(void *context, uint64_t address, void *buffer, size_t size)
{
    struct proc *proc = ((const struct caller *)context)->proc;
    size_t done;

    if (handle_is_live(proc) && (proc->flags & PROC_OPEN_NO_MEMORY))
        return 0;
    return proc_pread(proc, address, buffer, size, &done) == 0 ? done : 0;
}

static int netlink_protocol(void *context, int fd)
{
    return netlink_protocol_of(((const struct caller *)context)->tid, fd);
}

static bool find_live(void *context, int fd, struct builder *note)
{
    const struct caller *caller = context;

    return describe_live_descriptor(caller->proc, caller->tid, fd, SOCKET_SURVEYED, note);
}

static int compare_descriptor(const void *fd, const void *info)
{
    return COMPARE(*(const int *)fd, ((const struct proc_fdinfo *)info)->fd);
}

static const struct proc_fdinfo *saved_descriptor(struct proc *proc, int fd)
{
    const struct vector *fds;

    if (view_descriptors(proc, &fds) != 0 || fds->count == 0)
        return NULL;
    return bsearch(&fd, fds->items, fds->count, sizeof(struct proc_fdinfo), compare_descriptor);
}

static bool find_saved(void *context, int fd, struct builder *note)
{
    const struct caller *caller = context;
    struct proc *proc = caller->proc;
    const pid_t viewed = proc->viewed;

    if (!snapshot_of(proc))
        return false;
    proc_view_thread(proc, caller->tid);
    const struct proc_fdinfo *info = saved_descriptor(proc, fd);
    const char *path = info ? info->path : NULL;
    if (fd == AT_FDCWD && view_cwd(proc, &path) != 0)
        path = NULL;
    proc_view_thread(proc, viewed);
    const struct proc_socket *socket = info ? info->socket : NULL;

    add_string(note, "path", path);
    if (socket)
        add_socket_facts(note, socket);
    return path || socket;
}

static int decode(struct caller *caller, const struct proc_call *call, struct decoded_call *out)
{
    const bool is_live = handle_is_live(caller->proc);
    struct decoder decoder = {.arch = caller->arch,
                              .limits = caller->limits,
                              .read = read_memory,
                              .netlink_protocol = is_live ? netlink_protocol : NULL,
                              .context = caller,
                              .arena = out->arena};

    decode_entry(&decoder, call);
    struct descriptor_notes notes = begin_notes(&decoder.arena);
    note_fds_among(&notes, decoder.args,
                   (struct descriptor_lookup){is_live ? find_live : find_saved, caller});
    out->args = decoder.args;
    out->descriptors = notes_list(&notes);
    out->arena = decoder.arena;
    return arena_check(&out->arena);
}

/* clock_nanosleep has a clock and flags of 0 where nanosleep has its two pointers. */
static enum call kind_of_sleep(const uint64_t *args)
{
    enum { CLOCKS = 16 };

    if (args[0] < CLOCKS || (int64_t)args[0] < 0)
        return CALL_clock_nanosleep;
    /* The clock of a process is a negative int, which could as well be an address. */
    return args[0] >> 31 == 1 && args[1] == 0 ? CALL_UNKNOWN : CALL_nanosleep;
}

enum call call_resumed_in(const char *wchan, const uint64_t args[6])
{
    /* A sleep's own functions are the scheduler's, so wchan names what has called them. */
    static const struct {
        char wchan[16];
        enum call call;
    } waits[] = {{"poll", CALL_poll},
                 {"futex", CALL_futex},
                 {"nanosleep", CALL_nanosleep},
                 {"syscall", CALL_nanosleep},
                 {"sys_call", CALL_nanosleep}};

    FOR_EACH(wait, waits)
        if (wchan && strstr(wchan, wait->wchan))
            return wait->call == CALL_nanosleep ? kind_of_sleep(args) : wait->call;
    return CALL_UNKNOWN;
}

/* wchan does not tell the two sizes of time that a 32-bit program has for all but poll. */
static enum call resumed_call(const struct caller *caller, const struct proc_call *call)
{
    AUTO_ARENA struct arena arena = {0};
    const char *wchan = read_first_line(
        &arena, AT_FDCWD, proc_path(caller->proc->pid, "task/%d/wchan", caller->tid).text);
    const enum call resumed = call_resumed_in(wchan, call->args);

    return caller->arch->word_size == 4 && resumed != CALL_poll ? CALL_UNKNOWN : resumed;
}

/* A stop since the record was made may have turned the call into restart_syscall. */
static bool is_same_call(const struct caller *caller, const struct proc_call *call,
                         const struct task_call *raw)
{
    struct proc_call now;

    describe_call(caller->arch, raw->number, raw->args, &now);
    return (now.number == call->number ||
            call_of(caller->arch, now.number) == CALL_restart_syscall) &&
           memcmp(now.args, call->args, sizeof(now.args)) == 0;
}

static int fail_moved_on(void)
{
    return fail(EAGAIN, "the thread did not stay in the call while its arguments were read");
}

/*
 * A thread that has just been let go from a stop needs a CPU to get back into its call. The naps
 * are counted over all threads, so that many busy ones do not make the answer slow.
 */
static bool nap(void)
{
    enum { MOST_NAPS = 250 };
    static _Atomic unsigned naps;

    if (naps++ >= MOST_NAPS)
        return false;
    usleep(1000);
    return true;
}

/* What was read counts only if the thread has had no CPU since before its call was looked at. */
static int decode_live(struct caller *caller, const struct proc_call *call,
                       struct decoded_call *out)
{
    enum { MOST_READINGS = 3, MOST_LOOKS = 50 };
    const pid_t pid = caller->proc->pid;

    for (int looks = 0, readings = 0; looks < MOST_LOOKS && readings < MOST_READINGS; looks++) {
        const struct progress before = read_progress(pid, caller->tid);
        struct proc_call shown = *call;
        struct task_call raw;
        const int error =
            read_task_call(AT_FDCWD, proc_path(pid, "task/%d/syscall", caller->tid).text, &raw);

        if (error == EAGAIN && nap())
            continue;
        if (error == EACCES || error == EPERM || error == ENOTSUP)
            return fail(error, "the call cannot be looked at without a stop");
        if (error || !is_same_call(caller, call, &raw))
            break;
        const bool restarts = call_of(caller->arch, call->number) == CALL_restart_syscall;
        const enum call resumed = restarts ? resumed_call(caller, call) : CALL_UNKNOWN;
        const int number = call_number(caller->arch, resumed);

        if (number >= 0)
            shown.number = number;
        out->resumes = number >= 0 ? call_rows[resumed].name : NULL;
        TRY(decode(caller, &shown, out));
        if (has_stood_still(pid, caller->tid, &before))
            return 0;
        readings++;
    }
    return fail_moved_on();
}

int decode_current_call(struct proc *proc, pid_t tid, const struct proc_call *call,
                        const struct decode_limits *limits, struct decoded_call *out)
{
    const struct system *system = source_facts_of(proc).system;
    const struct cpu *cpu = cpu_named(call->arch);

    *out = (struct decoded_call){0};
    if (!system_is_linux(system))
        return fail(ENOTSUP, "the calls of %s cannot be decoded", system->name);
    if (!cpu)
        return fail(ENOTSUP, "the calls of this CPU cannot be decoded");
    struct caller caller = {proc, tid, cpu->arch, limits};
    return handle_is_live(proc) ? decode_live(&caller, call, out) : decode(&caller, call, out);
}
