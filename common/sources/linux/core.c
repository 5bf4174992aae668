/* The notes that the Linux kernel writes, and gdb's gcore after it. */
#include "sources/linux/core.h"
#include "sources/linux/linux.h"
#include "sources/pcore/note.h"

#include <signal.h>

#include "syscall/calls.h"

enum { STATUS_CURSIG = 12 };

/* The parts of elf_prstatus that follow the signal. Each runs to the end of the note. */
struct status_parts {
    struct reader masks, ids, times, registers;
};

struct linux_notes {
    const struct core *core;
    struct snapshot *snapshot;
    bool from_kernel;            /* other writers leave zeros for the masks and the times */
    struct saved_thread *thread; /* whose notes these are */
    const char *line;
    const struct linux_abi *abi;
};

static struct status_parts split_status(const struct linux_abi *abi, struct reader data)
{
    /* Not every writer keeps to that alignment. If it is kept, the note's size shows it. */
    const bool is_packed = abi->aligns_to_two && data.size % 4 != 0;
    const struct reader masks = reader_from(data, STATUS_CURSIG + (is_packed ? 2 : 4));
    const struct reader ids = reader_from(masks, 2 * (size_t)data.word);
    const struct reader times = reader_from(ids, 16);

    return (struct status_parts){masks, ids, times, reader_from(times, 8 * (size_t)data.word)};
}

static void read_ids(struct proc_psinfo *info, struct reader ids)
{
    info->pid = read_int(ids, 0);
    info->ppid = read_int(ids, 4);
    info->pgid = read_int(ids, 8);
    info->sid = read_int(ids, 12);
}

static void read_psinfo(struct linux_notes *notes, struct reader data)
{
    enum {
        WITH_SHORT_IDS = 124,
        ILP32_SIZE = 128,
        LP64_SIZE = 136,
        COMM_SIZE = 16,
        LINE_SIZE = 80
    };
    struct snapshot *snapshot = notes->snapshot;
    const size_t id = data.word == 4 && data.size == WITH_SHORT_IDS ? 2 : 4;
    const size_t uid = 2 * (size_t)data.word;
    const size_t comm = uid + 2 * id + 16;

    if (id == 4 && data.size != by_model(data, LP64_SIZE, ILP32_SIZE)) {
        add_warning(snapshot->proc, "its note of the process has a layout that we do not know");
        return;
    }
    snapshot->cred.ruid = snapshot->psinfo.uid = read_unsigned(data, uid, id);
    snapshot->cred.rgid = snapshot->psinfo.gid = read_unsigned(data, uid + id, id);
    read_ids(&snapshot->psinfo, reader_from(data, uid + 2 * id));
    snapshot->psinfo.comm = read_text(data, comm, COMM_SIZE, &snapshot->arena);
    notes->line = read_text(data, comm + COMM_SIZE, LINE_SIZE, &snapshot->arena);
}

/* A call that the dump cut short has left an error that would have restarted it, or EINTR. */
static void read_call(struct saved_thread *thread)
{
    enum { FIRST_RESTART = 512, LAST_RESTART = 516 };
    const struct registers *registers = &thread->registers;
    const struct cpu *cpu = registers->cpu;
    uint64_t args[COUNT(cpu->args)];

    thread->status.call_hidden = cpu->current_call == NO_REGISTER;
    if (thread->status.call_hidden || signed_register(registers, cpu->current_call) < 0)
        return;
    for (size_t i = 0; i < COUNT(args); i++)
        args[i] = registers->value[cpu->args[i]];
    describe_call(cpu->arch, signed_register(registers, cpu->current_call), args, &thread->call);
    thread->status.call = &thread->call;
    const int64_t result = signed_register(registers, cpu->result);
    if (result == -EINTR || (result <= -FIRST_RESTART && result >= -LAST_RESTART))
        thread->status.flags |= PROC_ASLEEP;
}

static void read_registers(struct saved_thread *thread, const struct cpu *cpu, struct reader data)
{
    thread->status.call_hidden = true;
    if (!cpu || !reader_has(data, 0, cpu->count * data.word))
        return;
    thread->registers.cpu = cpu;
    for (size_t i = 0; i < cpu->count; i++)
        thread->registers.value[i] = read_word(data, i * data.word);
    read_call(thread);
}

static uint64_t read_timeval(const struct linux_abi *abi, struct reader times, size_t index)
{
    const struct reader timeval = reader_from(times, index * 2 * times.word);
    const uint64_t seconds = read_word(timeval, 0);
    const uint64_t micros =
        read_unsigned(timeval, times.word, abi->has_int_micros ? 4 : times.word);

    return seconds < INT64_MAX / NS_PER_SEC && micros < NS_PER_SEC / NS_PER_US
               ? seconds * NS_PER_SEC + micros * NS_PER_US
               : PROC_UNKNOWN;
}

/* The note of the main thread has the times of the whole process, so its own are unknown. */
static int read_times(struct linux_notes *notes, struct reader times)
{
    struct snapshot *snapshot = notes->snapshot;
    struct proc_usage usage = unknown_usage();
    const uint64_t user = read_timeval(notes->abi, times, 0);
    const uint64_t sys = read_timeval(notes->abi, times, 1);
    const uint64_t cpu = known_sum(user, sys);

    usage.tid = notes->thread->info.tid;
    usage.count = 1;
    snapshot->status.children_user_time = read_timeval(notes->abi, times, 2);
    snapshot->status.children_sys_time = read_timeval(notes->abi, times, 3);
    if (usage.tid == snapshot->psinfo.pid) {
        snapshot->usage.user_time = snapshot->status.user_time = user;
        snapshot->usage.sys_time = snapshot->status.sys_time = sys;
        snapshot->psinfo.cpu_time = cpu;
        usage.name = snapshot->psinfo.comm;
    } else {
        usage.user_time = user;
        usage.sys_time = sys;
        notes->thread->info.cpu_time = cpu;
    }
    snapshot->has[PART_USAGE] = snapshot->has[PART_LUSAGE] = true;
    return VECTOR_ADD(&snapshot->lusage, usage);
}

/* A debugger's core has the signal at which the process was stopped, which may be the debugger's
 * own. There, only a signal that dumps core counts as fatal. */
static bool is_fatal(const struct linux_notes *notes, int signal)
{
    static const int crashes[] = {SIGQUIT, SIGILL,  SIGABRT, SIGBUS, SIGFPE,
                                  SIGSEGV, SIGXCPU, SIGXFSZ, SIGSYS};

    FOR_EACH(crash, crashes)
        if (*crash == host_signal(notes->abi, signal))
            return true;
    return notes->from_kernel;
}

static int read_status(struct linux_notes *notes, struct reader data)
{
    struct snapshot *snapshot = notes->snapshot;
    const struct status_parts parts = split_status(notes->abi, data);
    const pid_t tid = read_int(parts.ids, 0);
    const int signal = (int)read_signed(data, STATUS_CURSIG, 2);
    const bool is_first = snapshot->threads.count == 0;

    if (!reader_has(parts.times, 0, 8 * (size_t)data.word)) {
        notes->thread = NULL;
        add_warning(snapshot->proc, "the note of a thread is too short");
        return 0;
    }
    struct saved_thread *thread = notes->thread = snapshot_thread(snapshot, tid);
    if (!thread)
        return fail_memory();
    read_registers(thread, notes->core->cpu, parts.registers);
    if (tid == snapshot->psinfo.pid)
        thread->info.name = snapshot->psinfo.comm;
    /* Every thread's note repeats the signal of the first. */
    if (is_first && is_fatal(notes, signal) && snapshot_fatal(snapshot, signal, tid))
        thread->status.cursig = signal;
    if (!notes->from_kernel)
        return 0;
    thread->status.sigpend = read_set_of(parts.masks, 0, 1, data.word);
    thread->status.sigmask = read_set_of(parts.masks, data.word, 1, data.word);
    return read_times(notes, parts.times);
}

static int read_siginfo(struct linux_notes *notes, struct reader data)
{
    struct proc_fatal *fatal = (struct proc_fatal *)notes->snapshot->status.fatal;

    if (fatal && notes->thread && notes->thread->info.tid == fatal->tid &&
        read_int(data, 0) == fatal->signal)
        linux_describe_signal(notes->abi, fatal, data);
    return 0;
}

static int read_auxv(struct linux_notes *notes, struct reader data)
{
    return snapshot_add_auxv(notes->snapshot, data, data.word);
}

static void copy_register_set(struct snapshot *snapshot, struct reader data, const uint8_t **bytes,
                              size_t *size)
{
    /* Beyond this an XSAVE area has only matrix tiles, which are not shown. */
    enum { LARGEST_SHOWN = 2816 };
    uint8_t *copy = data.size ? arena_alloc(&snapshot->arena, MIN(data.size, LARGEST_SHOWN)) : NULL;

    *size = copy ? MIN(data.size, LARGEST_SHOWN) : 0;
    *bytes = copy ? memcpy(copy, data.bytes, *size) : NULL;
}

static void read_vectors(struct linux_notes *notes, const struct note *note)
{
    const struct cpu *cpu = notes->core->cpu;
    struct vector_state *state = &notes->thread->vectors;

    if (note->type == cpu->regsets[PROC_REGSET_FLOAT].note)
        copy_register_set(notes->snapshot, note->data, &state->floats, &state->floats_size);
    if (note->type != cpu->regsets[PROC_REGSET_EXTENDED].note)
        return;
    copy_register_set(notes->snapshot, note->data, &state->extended, &state->extended_size);
    state->saved_size = note->data.size;
}

static int read_note(struct linux_notes *notes, const struct note *note)
{
    static const struct {
        uint32_t type;
        int (*read)(struct linux_notes *, struct reader);
    } readers[] = {{NT_PRSTATUS, read_status}, {NT_SIGINFO, read_siginfo}, {NT_AUXV, read_auxv}};
    const bool is_common = equal(note->owner, "CORE");

    FOR_EACH(reader, readers)
        if (is_common && reader->type == note->type)
            return reader->read(notes, note->data);
    if (notes->thread && notes->core->cpu && (is_common || equal(note->owner, "LINUX")))
        read_vectors(notes, note);
    return 0;
}

static bool owns(const struct core *core)
{
    return core_find_note(core, "CORE", NT_PRSTATUS) || core_find_note(core, "CORE", NT_PRPSINFO);
}

/* The kernel gives a worker of its own a pc and an sp of 0, and dumps it like any thread. */
static void find_kernel_workers(const struct snapshot *snapshot)
{
    FOR_EACH_IN(struct saved_thread *const, each, &snapshot->threads) {
        struct saved_thread *thread = *each;
        const struct cpu *cpu = thread->registers.cpu;

        if (!cpu || thread->registers.value[cpu->pc] || thread->registers.value[cpu->sp] ||
            thread->status.cursig || thread->info.tid == snapshot->psinfo.pid)
            continue;
        thread->kernel_worker = true;
        thread->registers.cpu = NULL;
        thread->status.call = NULL;
        thread->status.call_hidden = false;
    }
}

/* For a CPU that we have no name for, the usual layout is believed if it finds the main thread. */
static bool knows_layout(const struct linux_notes *notes)
{
    const struct core *core = notes->core;

    for (size_t i = 0; !notes->snapshot->status.arch && i < core->nnotes; i++)
        if (core->notes[i].type == NT_PRSTATUS && notes->snapshot->psinfo.pid > 0 &&
            read_int(split_status(notes->abi, core->notes[i].data).ids, 0) ==
                notes->snapshot->psinfo.pid)
            return true;
    return notes->snapshot->status.arch;
}

static int choose_system(struct snapshot *snapshot, const struct linux_abi *abi)
{
    struct system *system = arena_alloc(&snapshot->arena, sizeof(*system));

    if (!system)
        return fail_memory();
    *system = host_system;
    if (abi->signal_name)
        system->signal_name = abi->signal_name;
    snapshot->system = system;
    return 0;
}

static int decode(const struct core *core)
{
    const struct note *psinfo = core_find_note(core, "CORE", NT_PRPSINFO);
    const struct note *first = &core->notes[0];
    struct snapshot *snapshot = core->snapshot;
    struct linux_notes notes = {core, snapshot, .abi = linux_abi_of(core),
                                .from_kernel = first->type == NT_PRSTATUS &&
                                               read_signed(first->data, STATUS_CURSIG, 2) > 0};

    TRY(choose_system(snapshot, notes.abi));
    snapshot->kind = notes.from_kernel ? "a kernel core" : "a debugger's core";
    for (enum part part = 0; part < PARTS; part++)
        if (part != PART_PAGES && part != PART_WATCH && part != PART_SIGACT)
            snapshot->remedy[part] = "pcore's has";
    if (psinfo)
        read_psinfo(&notes, psinfo->data);
    const bool has_threads = knows_layout(&notes);
    if (!has_threads)
        add_warning(snapshot->proc,
                    "its threads are left out: we do not know their notes on ELF machine %u",
                    core->header.e_machine);
    for (size_t i = 0; i < core->nnotes; i++)
        if (has_threads || core->notes[i].type != NT_PRSTATUS)
            TRY(read_note(&notes, &core->notes[i]));
    TRY(linux_read_maps(core));
    linux_read_arguments(core, notes.line);
    TRY(apply_pcore_note(core));
    find_kernel_workers(snapshot);
    return 0;
}

const struct core_decoder linux_decoder = {owns, decode};
