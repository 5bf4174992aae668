/* pflags: what each thread of a process is doing. */
#include "pflags/pflags.h"

static const struct cli_option options[] = {{0}};

static const struct tool pflags = {
    .name = "pflags",
    .schema = "pflags/1",
    .summary = "show the state, system call and signals of each thread",
    .synopsis = "pflags [-j] PID[/TIDS]...",
    .examples = "  pflags 4127\n"
                "  pflags 4127/4130-4140\n"
                "  pflags --json 4127 | jq -r '.threads[].syscall.name' | sort | uniq -c\n",
    .options = options,
};

struct listing {
    struct proc *proc;
    const struct view *view;
    int count;
};

static int show_thread(const struct proc_lwpsinfo *info, const struct proc_lwpstatus *status,
                       void *context)
{
    struct listing *listing = context;

    listing->view->thread(listing->proc, info, status);
    listing->count++;
    return 0;
}

static int examine(struct proc *proc, const struct proc_psinfo *info)
{
    struct listing listing = {.proc = proc, .view = cli.json ? &json_view : &text_view};
    const struct proc_status *status;
    const struct proc_secflags *secflags;

    TRY(proc_status(proc, &status));
    TRY(proc_secflags(proc, &secflags));
    if (info->zombie && !cli.json) {
        print_header(info);
        out_char('\n');
        return 0;
    }
    listing.view->process(proc, info, status, secflags);
    TRY(proc_walk_lwps(proc, show_thread, &listing));
    if (listing.count == 0) {
        TRY(proc_verify(proc));
        return fail(ENOENT, "no thread matches");
    }
    listing.view->end();
    return 0;
}

int main(int argc, char **argv)
{
    parse_options(&pflags, argc, argv);
    examine_operands(examine, REPORT_SNAPSHOT, "examine");
}
