/* Gathers the note's records while the process runs, so that they show nothing of our stop. */
#include "dump/dump.h"

#define DEFINE_GATHER(kind, section)                                                               \
    static int gather_##kind(struct dump *dump)                                                    \
    {                                                                                              \
        const struct proc_##kind *record;                                                          \
        TRY(proc_##kind(dump->proc, &record));                                                     \
        note_writer_add(&dump->note, section, record);                                             \
        return 0;                                                                                  \
    }

DEFINE_GATHER(status, SECTION_STATUS)
DEFINE_GATHER(cred, SECTION_CRED)
DEFINE_GATHER(priv, SECTION_PRIV)
DEFINE_GATHER(secflags, SECTION_SECFLAGS)
DEFINE_GATHER(fs, SECTION_FS)
DEFINE_GATHER(namespaces, SECTION_NAMESPACES)
DEFINE_GATHER(usage, SECTION_USAGE)

static int add_limit(const struct proc_rlimit *limit, void *context)
{
    struct dump *dump = context;

    note_writer_add(&dump->note, SECTION_LIMITS, limit);
    return 0;
}

static int gather_limits(struct dump *dump)
{
    return proc_walk_limits(dump->proc, add_limit, dump);
}

void dump_spare_lease(struct dump *dump, const struct proc_fdinfo *file)
{
    /* An open would break the lease, and the signal that says so kills by default. */
    for (size_t i = 0; i < file->nlocks; i++)
        if (file->locks[i].kind && equal(file->locks[i].kind, "lease"))
            dump_keep_file_closed(dump, file->device, file->inode);
}

static int add_descriptor(const struct proc_fdinfo *file, void *context)
{
    struct dump *dump = context;

    dump_spare_lease(dump, file);
    note_writer_add(&dump->note, SECTION_FDS, file);
    return 0;
}

static int gather_descriptors(struct dump *dump)
{
    return proc_walk_fds(dump->proc, PROC_FDS_DETAIL, add_descriptor, dump);
}

static int add_usage(const struct proc_usage *usage, void *context)
{
    struct dump *dump = context;
    const struct dumped_thread thread = {(uint64_t)usage->tid, usage->user_time, usage->sys_time,
                                         0};

    note_writer_add(&dump->note, SECTION_LUSAGE, usage);
    return VECTOR_ADD(&dump->threads, thread);
}

static int gather_thread_usage(struct dump *dump)
{
    const int error = proc_walk_lusage(dump->proc, add_usage, dump);

    vector_sort(&dump->threads, sizeof(struct dumped_thread));
    return error;
}

static int add_thread(const struct proc_lwpsinfo *info, const struct proc_lwpstatus *status,
                      void *context)
{
    struct dump *dump = context;
    struct dumped_thread *thread =
        vector_find(&dump->threads, sizeof(*thread), (uint64_t)info->tid);

    if (thread)
        thread->pending = mask_from_signals(&status->sigpend);
    note_writer_add(&dump->note, SECTION_THREADS, &(struct pcore_thread){*info, *status});
    return 0;
}

static int gather_threads(struct dump *dump)
{
    return proc_walk_lwps(dump->proc, add_thread, dump);
}

/* What changes fastest comes last, nearest to the stop. */
static const struct gatherer {
    enum pcore_section section;
    int (*gather)(struct dump *);
} gatherers[] = {{SECTION_LIMITS, gather_limits},
                 {SECTION_CRED, gather_cred},
                 {SECTION_PRIV, gather_priv},
                 {SECTION_SECFLAGS, gather_secflags},
                 {SECTION_NAMESPACES, gather_namespaces},
                 {SECTION_SHARING, dump_gather_thread_states},
                 {SECTION_FS, gather_fs},
                 {SECTION_FDS, gather_descriptors},
                 {SECTION_USAGE, gather_usage},
                 {SECTION_LUSAGE, gather_thread_usage},
                 {SECTION_STATUS, gather_status},
                 {SECTION_THREADS, gather_threads}};

int dump_gather_records(struct dump *dump)
{
    char *executable = read_link(&dump->arena, live_of(dump->proc)->alive_dir, "exe");

    /* A mapping has the path without the mark of a deleted file. */
    FOR_EACH_IN(const struct dump_region, region, &dump->regions) {
        const char *path = region->map.flags & PROC_MAP_DELETED ? region->map.path : NULL;
        const char *rest = executable && path ? after_prefix(executable, path) : NULL;

        if (rest && equal(rest, " (deleted)"))
            executable[strlen(path)] = '\0';
    }
    note_writer_add(&dump->note, SECTION_EXECUTABLE, (const void *)&executable);
    TRY(live_psinfo(dump->proc, &dump->arena, &dump->psinfo));
    note_writer_add(&dump->note, SECTION_PSINFO, &dump->psinfo);
    FOR_EACH(gatherer, gatherers) {
        note_writer_begin(&dump->note, gatherer->section);
        const int error = gatherer->gather(dump);
        if (error == ENOMEM || error == EAGAIN || has_vanished(error))
            return error;
        dump->note.sections[gatherer->section].present = !error;
        if (error)
            add_warning(dump->proc, "the core lacks its record '%s': %s",
                        pcore_layout.members[gatherer->section].name, proc_error());
    }
    return 0;
}
