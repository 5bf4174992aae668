/* The steps of writing a core, in the order that keeps the stop short. */
#include "dump/dump.h"

#include <inttypes.h>

#include "control/control.h"
#include "control/spare.h"
#include "kernel/features.h"
#include "symbols/module.h"

static int prepare(struct dump *dump)
{
    struct proc *proc = dump->proc;
    size_t none;

    /* An empty read opens the target's memory, which needs the same permission as attaching. */
    TRY(proc_pread(proc, 0, NULL, 0, &none));
    TRY(live_cpu(proc, &dump->cpu));
    TRY(dump_prepare_unstopped(dump));
    TRY(dump_gather_regions(dump));
    return dump_gather_records(dump);
}

static int capture(struct dump *dump, struct buffer *headers)
{
    TRY(dump_stop_threads(dump));
    TRY(verify_since(dump->proc, dump->execs));
    TRY(dump_gather_registers(dump));
    TRY(dump_confirm_regions(dump));
    TRY(dump_plan_memory(dump));
    TRY(dump_make_headers(dump, headers));
    TRY(dump_copy_pieces(dump, &dump->pieces));
    TRY(dump_check_left_alone(dump));
    /* SIGKILL ends even a stopped process, whose memory then reads as nothing. */
    return verify_since(dump->proc, dump->execs);
}

static void warn_of_gaps(struct dump *dump)
{
    if (dump->result->missed)
        add_warning(dump->proc, "%" PRIu64 "K could not be read, and is zeros in the core",
                    dump->result->missed / 1024);
    if (dump->unreachable)
        add_warning(dump->proc,
                    "%" PRIu64 "K of shared memory that the process has not touched is zeros in "
                    "the core%s",
                    dump->unreachable / 1024,
                    procfs_shows_pages() ? "; root can read it without harm" : "");
    dump->result->missed += dump->unreachable;
}

static int write_core(struct dump *dump, struct core_output *output, const char *path)
{
    AUTO_BUFFER struct buffer headers = {0};
    struct proc_dump *result = dump->result;
    const unsigned mark = shortage_count();

    TRY(core_output_create(output, path));
    dump->fd = output->fd;
    TRY(shortage_since(mark, prepare(dump)));
    TRY(attach_for_snapshot(dump->proc));
    const uint64_t stopped = monotonic_ns();
    const int error = capture(dump, &headers);
    /* The release may wait for a stuck thread, but the other threads run as soon as it begins. */
    control_begin_release(dump->proc);
    result->stop_time = monotonic_ns() - stopped;
    TRY(release_keeping_error(dump->proc, error));
    TRY(dump_copy_pieces(dump, &dump->later_pieces));

    result->size = dump->memory_offset + dump->memory_size;
    result->stored += headers.size;
    result->segments = dump->loads.count;
    const int unwritten = dump_write_at(dump->fd, headers.bytes, headers.size, 0);
    if (unwritten || ftruncate(dump->fd, (off_t)result->size) != 0)
        return dump_write_failure(unwritten ? unwritten : last_errno());
    TRY(shortage_since(mark, 0));
    warn_of_gaps(dump);
    return core_output_publish(output);
}

static void dump_deinit(struct dump *dump)
{
    struct vector *lists[] = {&dump->threads, &dump->open_files,   &dump->regions,   &dump->loads,
                              &dump->pieces,  &dump->later_pieces, &dump->left_alone};

    dump_reap_workers(dump);
    FOR_EACH_IN(const int, fd, &dump->open_files)
        close(*fd);
    for (size_t i = 0; i < sizeof(lists) / sizeof(void *); i++)
        vector_deinit(lists[i]);
    modules_end_helper();
    thread_table_deinit(&dump->table);
    note_writer_deinit(&dump->note);
    buffer_deinit(&dump->thread_notes);
    cache_deinit(&dump->files);
    arena_deinit(&dump->arena);
}

int proc_dump_core(struct proc *proc, const char *path, unsigned flags,
                   proc_dump_progress *progress, void *context, const struct proc_dump **out)
{
    struct arena *records = &proc->records[RECORD_DUMP];
    struct core_output output = {.fd = -1};

    if (flags)
        return fail(EINVAL, "unknown flags");
    if (proc->source != &live_source)
        return fail(ENOTSUP, "it is not a live process");
    if (proc->selection.count > 0)
        return fail(EINVAL, "a core is of the whole process, so no threads can be chosen");
    arena_reset(records);
    struct dump dump = {.proc = proc,
                        .execs = proc->execs,
                        .table = {proc->pid, .whole = true},
                        .page = (uint64_t)getpagesize(),
                        .progress = progress,
                        .context = context,
                        .result = arena_alloc(records, sizeof(struct proc_dump))};
    const pid_t viewed = proc->viewed;
    proc_view_thread(proc, 0);
    const int error =
        dump.result ? BLAME_SHORTAGE(write_core(&dump, &output, path)) : fail_memory();
    proc_view_thread(proc, viewed);
    if (!error)
        *out = dump.result;
    core_output_close(&output);
    dump_deinit(&dump);
    return error;
}
