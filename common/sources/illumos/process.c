/* psinfo, status, and the small structures that are about the whole process. */
#include "arch/illumos.h"
#include "sources/illumos/illumos.h"

static const struct system illumos_system = {"illumos", illumos_signal_name, illumos_aux_names};

void illumos_start(struct illumos *illumos, struct snapshot *snapshot)
{
    *illumos = (struct illumos){.snapshot = snapshot,
                                .arena = &snapshot->arena,
                                .is_core = snapshot->proc->source == &core_source,
                                .misc = build_root(&snapshot->arena, PROC_VALUE_RECORD)};
    snapshot->system = &illumos_system;
}

int illumos_tolerate(struct illumos *illumos, int error, const char *what)
{
    if (error != EBADMSG)
        return error;
    add_warning(illumos->snapshot->proc, "%s is cut or damaged", what);
    return 0;
}

void illumos_end(struct illumos *illumos)
{
    vector_deinit(&illumos->stacks);
    vector_deinit(&illumos->privileges.names);
}

static int by_id(const void *a, const void *b)
{
    return COMPARE((*(struct saved_thread *const *)a)->key,
                   (*(struct saved_thread *const *)b)->key);
}

int illumos_finish(struct illumos *illumos)
{
    struct snapshot *snapshot = illumos->snapshot;
    const char *const *argv = illumos->argv ? snapshot_strings(snapshot, illumos->argv) : NULL;

    if (argv && argv[0])
        snapshot->psinfo.argv = argv;
    if (illumos->misc.last)
        snapshot->status.misc = illumos->misc.parent;
    if (snapshot->threads.count > 0)
        qsort(snapshot->threads.items, snapshot->threads.count, sizeof(void *), by_id);
    illumos_finish_usage(illumos);
    return illumos_label_maps(illumos);
}

/* pr_dmodel is about the process. A file of /proc has the model of the program that read it. */
static void take_model(struct illumos *illumos, struct reader structure, struct model_offset dmodel)
{
    enum { ILP32 = 1, LP64 };
    struct proc_status *status = &illumos->snapshot->status;
    const uint64_t model = read_unsigned(structure, at(structure, dmodel), 1);

    if (illumos->is_core || (model != ILP32 && model != LP64))
        return;
    status->word_size = structure.word = model == LP64 ? 8 : 4;
    status->arch = illumos_gregset(structure)->arch;
}

struct identifier {
    const char *name;
    struct model_offset place;
};

static void add_identifiers(struct illumos *illumos, struct reader structure,
                            const struct identifier *ids)
{
    for (; ids->name; ids++) {
        const int id = read_int(structure, at(structure, ids->place));

        if (id >= 0 && !value_member(illumos->misc.parent, ids->name))
            add_number(&illumos->misc, ids->name, PROC_VALUE_INT, (uint64_t)id);
    }
}

#define PSINFO(member) offsetof(struct snapshot, psinfo.member)
#define STATUS(member) offsetof(struct snapshot, status.member)

/* psinfo and status start alike. */
static const struct illumos_field identity[] = {{{4, 4}, FIELD_INT, PSINFO(nlwp)},
                                                {{8, 8}, FIELD_INT, PSINFO(pid)},
                                                {{12, 12}, FIELD_INT, PSINFO(ppid)},
                                                {{16, 16}, FIELD_INT, PSINFO(pgid)},
                                                {{20, 20}, FIELD_INT, PSINFO(sid)}};

static void take_command(struct illumos *illumos, struct reader fname)
{
    enum { FNAME_SIZE = 16, PSARGS_SIZE = 80 };

    illumos->snapshot->psinfo.comm = read_text(fname, 0, FNAME_SIZE, illumos->arena);
    snapshot_split_arguments(illumos->snapshot,
                             read_text(fname, FNAME_SIZE, PSARGS_SIZE, illumos->arena));
}

int illumos_decode_old_psinfo(struct illumos *illumos, struct reader psinfo)
{
    static const struct model_offset pid = {16, 16}, fname = {120, 84};

    illumos->snapshot->psinfo.pid = read_int(psinfo, at(psinfo, pid));
    take_command(illumos, reader_from(psinfo, at(psinfo, fname)));
    return 0;
}

int illumos_decode_psinfo(struct illumos *illumos, struct reader psinfo)
{
    enum { SIGNAL_BITS = 0x7f, SSYS = 1 };
    static const struct illumos_field fields[] = {
        {{24, 24}, FIELD_ID, PSINFO(uid)},
        {{28, 28}, FIELD_ID, PSINFO(euid)},
        {{32, 32}, FIELD_ID, PSINFO(gid)},
        {{36, 36}, FIELD_ID, PSINFO(egid)},
        {{48, 44}, FIELD_KIB, PSINFO(size)},
        {{56, 48}, FIELD_KIB, PSINFO(rss)},
        {{72, 56}, FIELD_DEVICE, PSINFO(tty)},
        {{88, 64}, FIELD_TIME, PSINFO(start)},
        {{104, 72}, FIELD_TIME, PSINFO(cpu_time)},
        {{120, 80}, FIELD_TIME, PSINFO(children_time)},
        {{248, 196}, FIELD_WORD, offsetof(struct snapshot, envp)},
        {{268, 212}, FIELD_INT, PSINFO(nzomb)},
    };
    static const struct identifier ids[] = {{"zone", {276, 220}},     {"project", {264, 208}},
                                            {"task", {260, 204}},     {"pool", {272, 216}},
                                            {"contract", {280, 224}}, {0}};
    static const struct model_offset fname = {136, 88}, wstat = {232, 184}, argv = {240, 192},
                                     dmodel = {256, 200}, lwp = {288, 232}, size = PSINFO_SIZE;
    struct snapshot *snapshot = illumos->snapshot;
    struct proc_psinfo *out = &snapshot->psinfo;
    const int wait_status = read_int(psinfo, at(psinfo, wstat));

    COPY_FIELDS(psinfo, identity, snapshot);
    COPY_FIELDS(psinfo, fields, snapshot);
    take_command(illumos, reader_from(psinfo, at(psinfo, fname)));
    out->zombie = out->nlwp == 0;
    out->system = psinfo.size >= 4 && (read_int(psinfo, 0) & SSYS);
    out->wait_status = out->zombie ? wait_status : -1;
    illumos->signal = wait_status > 0 ? wait_status & SIGNAL_BITS : 0;
    illumos->argv = read_word(psinfo, at(psinfo, argv));
    /* These ids are used unless a prcred_t replaces them. */
    snapshot->cred.ruid = out->uid;
    snapshot->cred.euid = out->euid;
    snapshot->cred.rgid = out->gid;
    snapshot->cred.egid = out->egid;
    take_model(illumos, psinfo, dmodel);
    add_identifiers(illumos, psinfo, ids);
    if (psinfo.size < at(psinfo, size))
        return EBADMSG;
    snapshot->status.representative = read_int(psinfo, at(psinfo, lwp) + 4);
    return illumos->is_core || out->zombie
               ? 0
               : illumos_decode_lwpsinfo(illumos, reader_from(psinfo, at(psinfo, lwp)));
}

static void take_flags(struct illumos *illumos, uint64_t bits)
{
    static const struct name names[] = {{0x1000, "ISSYS", 0},     {0x2000, "VFORKP", 0},
                                        {0x4000, "ORPHAN", 0},    {0x8000, "NOSIGCHLD", 0},
                                        {0x10000, "WAITPID", 0},  {0x100000, "FORK", 0},
                                        {0x200000, "RLC", 0},     {0x400000, "KLC", 0},
                                        {0x800000, "ASYNC", 0},   {0x2000000, "BPTADJ", 0},
                                        {0x1000000, "MSACCT", 0}, {0x8000000, "MSFORK", 0},
                                        {0x4000000, "PTRACE", 0}, END_NAMES};
    static const unsigned ours[][2] = {
        {0x1000, PROC_ISSYS},   {0x2000, PROC_VFORKP},    {0x8000, PROC_NOSIGCHLD},
        {0x100000, PROC_FORK},  {0x200000, PROC_RLC},     {0x400000, PROC_KLC},
        {0x800000, PROC_ASYNC}, {0x2000000, PROC_BPTADJ}, {0x4000000, PROC_TRACED}};
    struct proc_status *status = &illumos->snapshot->status;

    status->flag_names = flag_names(illumos->arena, names, bits);
    FOR_EACH(pair, ours)
        status->flags |= bits & (*pair)[0] ? (*pair)[1] : 0;
}

static void add_traced_sets(struct illumos *illumos, struct reader status)
{
    static const struct {
        const char *key, *stem;
        struct model_offset place;
        size_t words;
        illumos_namer *name;
    } sets[] = {{"sigtrace", "SIG", {144, 96}, 4, illumos_signal_name},
                {"flttrace", "FLT", {160, 112}, 4, illumos_fault_name},
                {"entryset", "SYS", {176, 128}, 16, illumos_call_name},
                {"exitset", "SYS", {240, 192}, 16, illumos_call_name}};

    FOR_EACH(kind, sets) {
        const struct proc_set set = read_set_of(status, at(status, kind->place), kind->words, 4);

        if (proc_set_next(&set, 0) < 0)
            continue;
        struct builder list = add_group(&illumos->misc, kind->key, PROC_VALUE_LIST);
        for (int n = 0; (n = proc_set_next(&set, n)) > 0;)
            add_symbol(&list, NULL,
                       illumos_name_or_label(illumos->arena, kind->name(n), kind->stem, n), n);
    }
}

int illumos_decode_status(struct illumos *illumos, struct reader status)
{
    static const struct illumos_field fields[] = {
        {{32, 32}, FIELD_SIGNALS, STATUS(sigpend)},
        {{48, 48}, FIELD_WORD, STATUS(brk_base)},
        {{64, 56}, FIELD_WORD, STATUS(stack_base)},
        {{80, 64}, FIELD_TIME, STATUS(user_time)},
        {{96, 72}, FIELD_TIME, STATUS(sys_time)},
        {{112, 80}, FIELD_TIME, STATUS(children_user_time)},
        {{128, 88}, FIELD_TIME, STATUS(children_sys_time)},
        {{316, 268}, FIELD_INT, PSINFO(nzomb)},
    };
    static const struct illumos_field extents[] = {
        {{48, 48}, FIELD_WORD, offsetof(struct illumos, heap.start)},
        {{56, 52}, FIELD_WORD, offsetof(struct illumos, heap.size)},
        {{64, 56}, FIELD_WORD, offsetof(struct illumos, stack.start)},
        {{72, 60}, FIELD_WORD, offsetof(struct illumos, stack.size)},
    };
    static const struct identifier ids[] = {
        {"zone", {320, 272}}, {"project", {312, 264}}, {"task", {308, 260}}, {0}};
    static const struct model_offset dmodel = {304, 256}, lwp = {384, 336};
    const struct reader representative = reader_from(status, at(status, lwp));
    struct snapshot *snapshot = illumos->snapshot;

    if (status.size < 4)
        return EBADMSG;
    take_flags(illumos, read_unsigned(status, 0, 4));
    COPY_FIELDS(status, identity, snapshot);
    COPY_FIELDS(status, fields, snapshot);
    COPY_FIELDS(status, extents, illumos);
    take_model(illumos, status, dmodel);
    add_identifiers(illumos, status, ids);
    add_traced_sets(illumos, status);
    if (read_int(representative, 4) > 0)
        snapshot->status.representative = read_int(representative, 4);
    if (illumos->is_core)
        illumos_take_fatal_signal(illumos, representative);
    return illumos_decode_lwpstatus(illumos, representative);
}

int illumos_decode_auxv(struct illumos *illumos, struct reader vector)
{
    return snapshot_add_auxv(illumos->snapshot, vector, 4);
}

int illumos_decode_sigact(struct illumos *illumos, struct reader actions)
{
    enum { SIZE = 32, MOST_SIGNALS = 128, IGNORE = 1 };
    struct snapshot *snapshot = illumos->snapshot;
    const size_t count = MIN(actions.size / SIZE, MOST_SIGNALS);

    if (count == 0)
        return EBADMSG;
    snapshot->has[PART_SIGACT] = true;
    snapshot->status.sigcaught = snapshot->status.sigignored = (struct proc_set){0};
    for (size_t i = 0; i < count; i++) {
        const struct reader one = reader_from(actions, i * SIZE);
        const struct proc_sigact action = {(int)i + 1, read_word(one, one.word),
                                           read_unsigned(one, 0, 4),
                                           read_set_of(one, 2 * (size_t)one.word, 4, 4)};

        if (action.handler)
            proc_set_add(action.handler == IGNORE ? &snapshot->status.sigignored
                                                  : &snapshot->status.sigcaught,
                         action.signal);
        TRY(VECTOR_ADD(&snapshot->sigact, action));
    }
    return actions.size % SIZE ? EBADMSG : 0;
}

int illumos_decode_watch(struct illumos *illumos, struct reader areas)
{
    enum { EXEC = 1, WRITE = 2, READ = 4, TRAPAFTER = 8 };
    static const struct name names[] = {{READ, "WA_READ", 0},
                                        {WRITE, "WA_WRITE", 0},
                                        {EXEC, "WA_EXEC", 0},
                                        {TRAPAFTER, "WA_TRAPAFTER", 0},
                                        END_NAMES};
    const size_t size = by_model(areas, 24, 16);
    struct builder list = {0};

    illumos->snapshot->has[PART_WATCH] = true;
    if (areas.size >= size)
        list = add_group(&illumos->misc, "watched", PROC_VALUE_LIST);
    for (; areas.size >= size; areas = reader_from(areas, size)) {
        const uint64_t bits = read_unsigned(areas, 2 * (size_t)areas.word, 4);
        const struct proc_watch area = {read_word(areas, 0), read_word(areas, areas.word),
                                        (bits & READ ? PROC_WATCH_READ : 0) |
                                            (bits & WRITE ? PROC_WATCH_WRITE : 0) |
                                            (bits & EXEC ? PROC_WATCH_EXEC : 0) |
                                            (bits & TRAPAFTER ? PROC_WATCH_TRAPAFTER : 0)};
        struct builder record = add_group(&list, NULL, PROC_VALUE_RECORD);

        add_number(&record, "address", PROC_VALUE_HEX, area.address);
        add_number(&record, "size", PROC_VALUE_UINT, area.size);
        add_flags(&record, "flags", names, bits);
        TRY(VECTOR_ADD(&illumos->snapshot->watch, area));
    }
    return areas.size ? EBADMSG : 0;
}

static int add_text(struct illumos *illumos, const char *key, struct reader text)
{
    add_string(&illumos->misc, key, read_text(text, 0, text.size, illumos->arena));
    return 0;
}

int illumos_decode_utsname(struct illumos *illumos, struct reader names)
{
    enum { SIZE = 257, NODENAME = SIZE, RELEASE = 2 * SIZE, VERSION = 3 * SIZE };

    illumos->snapshot->psinfo.host = read_text(names, NODENAME, SIZE, illumos->arena);
    add_text(illumos, "release", reader_part(names, RELEASE, SIZE));
    return add_text(illumos, "version", reader_part(names, VERSION, SIZE));
}

int illumos_decode_platform(struct illumos *illumos, struct reader name)
{
    return add_text(illumos, "platform", name);
}

int illumos_decode_zonename(struct illumos *illumos, struct reader name)
{
    return add_text(illumos, "zonename", name);
}

int illumos_decode_content(struct illumos *illumos, struct reader mask)
{
    static const struct name names[] = {
        {0x1, "stack", 0},     {0x2, "heap", 0},     {0x4, "shfile", 0},
        {0x8, "shanon", 0},    {0x10, "text", 0},    {0x20, "data", 0},
        {0x40, "rodata", 0},   {0x80, "anon", 0},    {0x100, "shm", 0},
        {0x200, "ism", 0},     {0x400, "dism", 0},   {0x800, "ctf", 0},
        {0x1000, "symtab", 0}, {0x2000, "debug", 0}, END_NAMES};

    if (mask.size < 8)
        return EBADMSG;
    add_flags(&illumos->misc, "content", names, read_unsigned(mask, 0, 8));
    return 0;
}

int illumos_decode_cwd(struct illumos *illumos, struct reader cwd)
{
    enum { PATH = 2072, PATH_SIZE = 1024 };
    const char *path = read_text(cwd, PATH, PATH_SIZE, illumos->arena);

    illumos->snapshot->fs.cwd = path && path[0] == '/' ? path : NULL;
    return 0;
}

int illumos_decode_upanic(struct illumos *illumos, struct reader panic)
{
    enum { FLAGS = 4, VALID = 1, DATA = 8, DATA_SIZE = 1024, ABORT = 6 };
    struct snapshot *snapshot = illumos->snapshot;
    struct proc_fatal *fatal = (struct proc_fatal *)snapshot->status.fatal;

    if (!fatal && !(fatal = snapshot_fatal(snapshot, ABORT, snapshot->status.representative)))
        return fail_memory();
    fatal->cause = "it called upanic";
    if (read_int(panic, FLAGS) & VALID)
        fatal->message = read_text(panic, DATA, DATA_SIZE, illumos->arena);
    return 0;
}
