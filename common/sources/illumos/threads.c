/* lwpsinfo, lwpstatus, and the other structures that are about one thread. */
#include "arch/illumos.h"
#include "sources/illumos/illumos.h"

enum { LWPID = 4, CLASS_SIZE = 8, LWPNAME_SIZE = 32 };
enum { PR_STOPPED = 1, PR_ISTOP = 2, PR_DSTOP = 4, PR_STEP = 8, PR_ASLEEP = 0x10 };
enum { PR_PCINVAL = 0x20, PR_DETACH = 0x100, PR_DAEMON = 0x200 };
enum { WHY = 8, WHAT = 10, CURSIG = 12, SIGINFO = 16 };

static int pick_thread(struct illumos *illumos, int64_t tid)
{
    illumos->thread = NULL;
    if (tid <= 0 || tid > INT32_MAX)
        return EBADMSG;
    illumos->thread = snapshot_thread(illumos->snapshot, (pid_t)tid);
    return illumos->thread ? 0 : fail_memory();
}

/* The classes of real time and of the kernel have no nice value. */
static bool has_nice(const char *class)
{
    return class && class[0] && !equal(class, "RT") && !equal(class, "SYS") && !equal(class, "SDC");
}

/* Until an lwpstatus says more: which call a sleeper is in, but not its arguments. */
static void take_bare_call(struct illumos *illumos, struct reader info)
{
    static const struct model_offset syscall = {28, 20};
    struct saved_thread *thread = illumos->thread;
    const int number = (int)read_signed(info, at(info, syscall), 2);

    if (number <= 0 || thread->status.flag_names)
        return;
    struct builder misc = build_root(illumos->arena, PROC_VALUE_RECORD);
    add_null(&misc, "sysarg");
    thread->call = (struct proc_call){.id = -1,
                                      .number = number,
                                      .arch = illumos->snapshot->status.arch,
                                      .name = illumos_call_name(number)};
    thread->status.call = &thread->call;
    thread->status.flags = PROC_ASLEEP;
    thread->status.misc = misc.parent;
}

int illumos_decode_lwpsinfo(struct illumos *illumos, struct reader info)
{
    enum { NZERO_NICE = 20 };
    static const struct illumos_field fields[] = {
        {{32, 24}, FIELD_INT, offsetof(struct proc_lwpsinfo, priority)},
        {{40, 32}, FIELD_TIME, offsetof(struct proc_lwpsinfo, start)},
        {{56, 40}, FIELD_TIME, offsetof(struct proc_lwpsinfo, cpu_time)},
        {{96, 72}, FIELD_INT, offsetof(struct proc_lwpsinfo, cpu)},
    };
    static const struct name states[] = {
        {'O', "running", 0}, {'R', "running", 0}, {'W', "running", 0}, {'S', "sleeping", 0},
        {'T', "stopped", 0}, {'Z', "zombie", 0},  {'I', "idle", 0},    END_NAMES};
    static const struct model_offset sname = {26, 18}, nice = {27, 19}, clname = {72, 48},
                                     size = LWPSINFO_SIZE;
    const uint64_t state = read_unsigned(info, at(info, sname), 1);

    TRY(pick_thread(illumos, read_int(info, LWPID)));
    struct proc_lwpsinfo *out = &illumos->thread->info;
    COPY_FIELDS(info, fields, out);
    out->state_name = name_of(states, state);
    if (out->state_name)
        out->state = (char)state;
    if (state == 'Z')
        illumos->thread->status.flags = PROC_ZOMBIE;
    if (state == 'S')
        take_bare_call(illumos, info);
    out->policy = read_text(info, at(info, clname), CLASS_SIZE, illumos->arena);
    if (has_nice(out->policy))
        out->nice = (int)read_signed(info, at(info, nice), 1) - NZERO_NICE;
    return info.size < at(info, size) ? EBADMSG : 0;
}

void illumos_set_thread_name(struct illumos *illumos, struct reader name)
{
    const char *text = read_text(name, 0, LWPNAME_SIZE, illumos->arena);

    if (illumos->thread && text && text[0])
        illumos->thread->info.name = text;
}

int illumos_decode_lwpname(struct illumos *illumos, struct reader name)
{
    TRY(pick_thread(illumos, read_signed(name, 0, 8)));
    illumos_set_thread_name(illumos, reader_from(name, 8));
    return 0;
}

/* What a siginfo_t says of where its signal came from. */
static void read_origin(struct reader info, struct proc_fatal *out)
{
    enum { ILL = 4, TRAP = 5, EMT = 7, FPE = 8, BUS = 10, SEGV = 11 };
    enum { FAULTS = 1 << ILL | 1 << TRAP | 1 << EMT | 1 << FPE | 1 << BUS | 1 << SEGV };
    enum { CODE = 4, LAST_OF_SENDERS = -2, FIRST_GENERAL = 2049 };
    static const struct illumos_field fault[] = {
        {{16, 12}, FIELD_WORD, offsetof(struct proc_fatal, address)}};
    static const struct illumos_field sender[] = {
        {{16, 12}, FIELD_INT, offsetof(struct proc_fatal, sender)},
        {{24, 16}, FIELD_ID, offsetof(struct proc_fatal, sender_uid)}};
    const int signal = read_int(info, 0);
    const int code = read_int(info, CODE);

    if (signal <= 0 || signal != out->signal || !reader_has(info, CODE, 4))
        return;
    out->code = illumos_code_name(signal, code);
    if (code <= 0 && code >= LAST_OF_SENDERS)
        COPY_FIELDS(info, sender, out);
    else if (code > 0 && code < FIRST_GENERAL && signal <= SEGV && (FAULTS >> signal & 1))
        COPY_FIELDS(info, fault, out);
}

void illumos_take_fatal_signal(struct illumos *illumos, struct reader lwpstatus)
{
    /* gcore stops every thread, and one of them may be about to take a signal. */
    const int taken =
        read_int(lwpstatus, 0) & PR_STOPPED ? 0 : (int)read_signed(lwpstatus, CURSIG, 2);
    const int signal = illumos->signal ? illumos->signal : taken;
    struct snapshot *snapshot = illumos->snapshot;
    struct proc_fatal *fatal =
        signal > 0 ? snapshot_fatal(snapshot, signal, snapshot->status.representative) : NULL;

    if (fatal)
        read_origin(reader_from(lwpstatus, SIGINFO), fatal);
}

static void add_siginfo(struct builder *misc, struct reader info)
{
    struct proc_fatal origin = {.signal = read_int(info, 0),
                                .address = PROC_UNKNOWN,
                                .sender = -1,
                                .sender_uid = PROC_UNKNOWN};

    if (origin.signal <= 0)
        return;
    read_origin(info, &origin);
    struct builder record = add_group(misc, "siginfo", PROC_VALUE_RECORD);
    add_symbol(&record, "si_signo", illumos_signal_name(origin.signal), origin.signal);
    add_symbol(&record, "si_code", origin.code, read_int(info, 4));
    if (origin.address != PROC_UNKNOWN)
        add_number(&record, "si_addr", PROC_VALUE_HEX, origin.address);
    if (origin.sender >= 0) {
        add_number(&record, "si_pid", PROC_VALUE_INT, (uint64_t)origin.sender);
        add_known(&record, "si_uid", PROC_VALUE_UINT, origin.sender_uid);
    }
}

static void take_flags(struct illumos *illumos, uint64_t bits)
{
    static const struct name names[] = {{PR_DAEMON, "DAEMON", 0},
                                        {PR_DETACH, "DETACH", 0},
                                        {PR_STOPPED, "STOPPED", 0},
                                        {PR_ISTOP, "ISTOP", 0},
                                        {PR_DSTOP, "DSTOP", 0},
                                        {PR_PCINVAL, "PCINVAL", 0},
                                        {PR_STEP, "STEP", 0},
                                        {0x80, "AGENT", 0},
                                        {0x400, "IDLE", 0},
                                        {PR_ASLEEP, "ASLEEP", 0},
                                        END_NAMES};
    /* DETACH goes without saying for a daemon, and PCINVAL for a thread that is not stopped. */
    const uint64_t implied =
        (bits & PR_DAEMON ? PR_DETACH : 0) | (bits & PR_STOPPED ? 0 : PR_PCINVAL);
    struct proc_lwpstatus *out = &illumos->thread->status;

    /* proctools.h has these five from proc(5). */
    out->flags = bits & (PR_STOPPED | PR_ISTOP | PR_DSTOP | PR_STEP | PR_ASLEEP);
    out->flag_names = flag_names(illumos->arena, names, bits & ~implied);
}

static void take_stop(struct illumos *illumos, struct reader status)
{
    static const struct {
        const char *name;
        enum proc_why why;
        const char *stem;
        illumos_namer *what;
    } reasons[] = {
        [1] = {"PR_REQUESTED", PROC_WHY_REQUESTED, NULL, NULL},
        {"PR_SIGNALLED", PROC_WHY_SIGNALLED, "SIG", illumos_signal_name},
        {"PR_SYSENTRY", PROC_WHY_SYSENTRY, "SYS", illumos_call_name},
        {"PR_SYSEXIT", PROC_WHY_SYSEXIT, "SYS", illumos_call_name},
        {"PR_JOBCONTROL", PROC_WHY_JOBCONTROL, "SIG", illumos_signal_name},
        {"PR_FAULTED", PROC_WHY_FAULTED, "FLT", illumos_fault_name},
        {"PR_SUSPENDED", PROC_WHY_SUSPENDED, NULL, NULL},
        {"PR_CHECKPOINT", PROC_WHY_SUSPENDED, NULL, NULL},
        {"PR_BRAND", PROC_WHY_TRACER, NULL, NULL},
    };
    static const struct model_offset tstamp = {464, 280};
    struct proc_lwpstatus *out = &illumos->thread->status;
    const int why = (int)read_signed(status, WHY, 2);
    const int what = (int)read_signed(status, WHAT, 2);

    if (!(out->flags & PROC_STOPPED) || why <= 0)
        return;
    out->stopped_at = read_time(status, at(status, tstamp), 1);
    if (why >= (int)COUNT(reasons)) {
        out->why = PROC_WHY_TRACER;
        out->why_name = "PR_UNKNOWN";
        return;
    }
    out->why = reasons[why].why;
    out->why_name = reasons[why].name;
    if (reasons[why].what) {
        out->what = what;
        out->what_name =
            illumos_name_or_label(illumos->arena, reasons[why].what(what), reasons[why].stem, what);
    }
}

static void add_missing_privilege(struct illumos *illumos, struct builder *misc, int privilege)
{
    enum { NONE = -3 };
    static const struct name special[] = {
        {1, "ALL", 0}, {2, "MULTIPLE", 0}, {4, "ZONE", 0}, {5, "GLOBAL", 0}, END_NAMES};
    const char *name = privilege < 0 ? name_of(special, -(uint64_t)privilege)
                                     : illumos_privilege_name(illumos, (size_t)privilege);

    if (privilege != NONE)
        add_symbol(misc, "errpriv", illumos_name_or_label(illumos->arena, name, "priv", privilege),
                   privilege);
}

static void take_call(struct illumos *illumos, struct reader status, struct builder *misc)
{
    enum { MOST_ARGUMENTS = 8 };
    static const struct model_offset number = {368, 224}, nsysarg = {370, 226}, error = {372, 228},
                                     sysarg = {376, 232}, rval1 = {440, 264}, errpriv = {524, 332};
    struct saved_thread *thread = illumos->thread;
    struct proc_call *call = &thread->call;
    const size_t count = MIN(read_unsigned(status, at(status, nsysarg), 2), MOST_ARGUMENTS);
    struct builder all = {.arena = illumos->arena};

    *call = (struct proc_call){.id = -1,
                               .number = read_signed(status, at(status, number), 2),
                               .arch = illumos->snapshot->status.arch,
                               .nargs = (int)MIN(count, COUNT(call->args))};
    if (call->number <= 0 || !reader_has(status, at(status, errpriv), 4))
        return;
    thread->status.call = call;
    call->name = illumos_call_name((int)call->number);
    if (count > COUNT(call->args))
        all = add_group(misc, "sysarg", PROC_VALUE_LIST);
    for (size_t i = 0; i < count; i++) {
        const uint64_t argument = read_word(status, at(status, sysarg) + i * status.word);

        add_number(&all, NULL, PROC_VALUE_HEX, argument);
        if (i < COUNT(call->args))
            call->args[i] = argument;
    }
    if (thread->status.why != PROC_WHY_SYSEXIT)
        return;
    call->error = read_int(status, at(status, error));
    call->result = call->error ? -1 : read_signed(status, at(status, rval1), status.word);
    if (call->error) {
        add_symbol(misc, "errno", illumos_errno_name(call->error), call->error);
        add_missing_privilege(illumos, misc, read_int(status, at(status, errpriv)));
    } else {
        add_number(misc, "rval", PROC_VALUE_HEX, read_word(status, at(status, rval1)));
    }
}

static int take_stacks(struct illumos *illumos, struct reader status, struct builder *misc)
{
    enum { ONSTACK = 1, DISABLE = 2 };
    static const struct illumos_field fields[] = {
        {{336, 208}, FIELD_WORD, offsetof(struct thread_stacks, alternate.start)},
        {{344, 212}, FIELD_WORD, offsetof(struct thread_stacks, alternate.size)},
        {{360, 220}, FIELD_WORD, offsetof(struct thread_stacks, oldcontext)},
        {{528, 336}, FIELD_WORD, offsetof(struct thread_stacks, ustack)},
    };
    static const struct model_offset ss_flags = {352, 216};
    const int flags = read_int(status, at(status, ss_flags));
    struct thread_stacks stacks = {.tid = illumos->thread->info.tid};

    COPY_FIELDS(status, fields, &stacks);
    if (flags & DISABLE)
        stacks.alternate.size = 0;
    if (stacks.alternate.size) {
        struct builder record = add_group(misc, "altstack", PROC_VALUE_RECORD);

        add_number(&record, "address", PROC_VALUE_HEX, stacks.alternate.start);
        add_number(&record, "size", PROC_VALUE_UINT, stacks.alternate.size);
        add_number(&record, "in_use", PROC_VALUE_BOOL, flags & ONSTACK);
    }
    return VECTOR_ADD(&illumos->stacks, stacks);
}

/* These replace any floating-point or vector registers that were added before. */
static int show_vectors(struct illumos *illumos, struct reader file, struct vector_state state)
{
    struct saved_thread *thread = illumos->thread;
    const size_t general = illumos_gregset(file)->count;
    const struct cpu *cpu = thread->registers.cpu;

    if (!cpu || !state.floats || thread->shown.count < general)
        return 0;
    thread->shown.count = general;
    return show_vector_registers(illumos->snapshot, thread, &state);
}

static int take_registers(struct illumos *illumos, struct reader gregs)
{
    struct saved_thread *thread = illumos->thread;
    const struct gregset *set = illumos_gregset(gregs);
    const char *arch = illumos->snapshot->status.arch;
    const size_t word = gregs.word;
    struct vector_image room;

    /* A port to another CPU has registers of its own. */
    if (illumos->is_core && !(arch && equal(arch, set->arch)))
        return 0;
    if (gregs.size < set->count * word)
        return EBADMSG;
    /* /proc defines them only for a thread that is stopped. */
    if (!illumos->is_core && !(thread->status.flags & PROC_STOPPED))
        return 0;
    thread->shown.count = 0;
    for (size_t i = 0; i < set->count; i++)
        TRY(show_register(illumos->snapshot, thread, set->names[i],
                          reader_part(gregs, i * word, word), true));
    thread->status.pc = read_word(gregs, set->pc * word);
    thread->status.sp = read_word(gregs, set->sp * word);
    /* A biased stack pointer is odd. */
    thread->status.sp += thread->status.sp & 1 ? set->stack_bias : 0;
    illumos_registers(gregs, cpu_named(arch ? arch : set->arch), &thread->registers);
    return show_vectors(illumos, gregs,
                        illumos_floats(reader_from(gregs, set->count * word), &room));
}

int illumos_decode_lwpstatus(struct illumos *illumos, struct reader status)
{
    static const struct illumos_field fields[] = {
        {{272, 144}, FIELD_SIGNALS, offsetof(struct proc_lwpstatus, sigpend)},
        {{288, 160}, FIELD_SIGNALS, offsetof(struct proc_lwpstatus, sigmask)},
    };
    static const struct model_offset reg = {544, 344}, size = LWPSTATUS_SIZE;

    TRY(pick_thread(illumos, status.size < SIGINFO ? -1 : read_int(status, LWPID)));
    struct proc_lwpstatus *out = &illumos->thread->status;
    struct builder misc = build_root(illumos->arena, PROC_VALUE_RECORD);

    /* The representative thread is in two files, which were not read at the same moment. A record
     * that is cut does not replace the one that we have. */
    if (out->flag_names && status.size < at(status, size))
        return EBADMSG;
    out->why = PROC_WHY_NONE;
    out->what = 0;
    out->why_name = out->what_name = NULL;
    out->call = NULL;
    take_flags(illumos, read_unsigned(status, 0, 4));
    take_stop(illumos, status);
    take_call(illumos, status, &misc);
    COPY_FIELDS(status, fields, out);
    out->cursig = (int)MAX(read_signed(status, CURSIG, 2), 0);
    if (out->cursig || out->why == PROC_WHY_FAULTED)
        add_siginfo(&misc, reader_from(status, SIGINFO));
    TRY(take_stacks(illumos, status, &misc));
    out->misc = misc.last ? misc.parent : NULL;
    TRY(take_registers(illumos, reader_from(status, at(status, reg))));
    return status.size < at(status, size) ? EBADMSG : 0;
}

int illumos_decode_old_status(struct illumos *illumos, struct reader status)
{
    static const struct model_offset who = {520, 308}, reg = {600, 356}, size = {824, 432};

    /* Its layout on SPARC is not known. */
    if (status.big_endian || status.size != at(status, size))
        return 0;
    TRY(pick_thread(illumos, read_int(status, at(status, who))));
    return illumos->thread->shown.count
               ? 0
               : take_registers(illumos, reader_from(status, at(status, reg)));
}

int illumos_decode_xregs(struct illumos *illumos, struct reader xregs)
{
    struct vector_image room;

    return illumos->thread ? show_vectors(illumos, xregs, illumos_vectors(xregs, &room)) : 0;
}

/* A psinfo_t, whose pr_time is when the agent was made. */
int illumos_decode_spymaster(struct illumos *illumos, struct reader psinfo)
{
    enum { PID = 8, PSARGS_SIZE = 80 };
    static const struct model_offset time = {104, 72}, psargs = {152, 104};
    const struct proc_value *before = illumos->thread ? illumos->thread->status.misc : NULL;

    if (!illumos->thread || read_int(psinfo, PID) < 0 || value_member(before, "spymaster"))
        return 0;
    struct builder misc = build_root(illumos->arena, PROC_VALUE_RECORD);
    for (const struct proc_value *member = before ? before->members : NULL; member;
         member = member->next)
        add_copy(&misc, member->name, member);
    struct builder record = add_group(&misc, "spymaster", PROC_VALUE_RECORD);
    add_number(&record, "pid", PROC_VALUE_INT, (uint64_t)read_int(psinfo, PID));
    add_string(&record, "args", read_text(psinfo, at(psinfo, psargs), PSARGS_SIZE, illumos->arena));
    add_known(&record, "time", PROC_VALUE_UINT, read_word(psinfo, at(psinfo, time)));
    illumos->thread->status.misc = misc.parent;
    return 0;
}
