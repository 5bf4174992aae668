/* pwho: who holds a port, a file, a directory or a mount. */
#include "cli/complete.h"
#include "cli/selectors.h"
#include "cli/watchdog.h"
#include "companions/pwho/pwho.h"

enum { OPTION_MOUNT = FIRST_LONG_OPTION, OPTION_DELETED, OPTION_STALE, OPTION_LOCKS };

static const struct cli_option options[] = {
    {OPTION_MOUNT, "mount", "PATH", "all that is held on the mount, and what else keeps it busy"},
    {OPTION_DELETED, "deleted", NULL, "deleted files that still take space, the largest first"},
    {OPTION_STALE, "stale", NULL, "programs and libraries that run but have been replaced"},
    {OPTION_LOCKS, "locks", NULL, "the holders of file locks and leases, and who waits for them"},
    {'q', "quiet", NULL, "print only the pids, each once"},
    {OPTION_NAME, "name", "NAME", "look only at the processes called NAME"},
    {OPTION_PORT, "port", "PORT", "look only at the processes that have PORT; alone, as :PORT"},
    {OPTION_CGROUP, "cgroup", "CGROUP", "look only in a cgroup, a systemd unit or a container"},
    {0},
};

static const struct question {
    int option;
    const char *none;
} questions[] = {
    [ASK_HOLDERS] = {0, "no holder found"},
    [ASK_DELETED] = {OPTION_DELETED, "no deleted file found that takes space"},
    [ASK_STALE] = {OPTION_STALE, "no replaced program or library found"},
    [ASK_LOCKS] = {OPTION_LOCKS, "no holder of a lock found"},
};

static struct {
    enum holder_question question;
    bool quiet;
    struct vector mounts; /* of const char * */
    struct vector pids;
    bool has_pids;
    struct holder_search *search;
} run;

static void take_option(int key, const char *argument)
{
    run.quiet |= key == 'q';
    if (key == OPTION_MOUNT)
        need(VECTOR_ADD(&run.mounts, argument) == 0);
    FOR_EACH(question, questions) {
        if (question->option != key)
            continue;
        if (run.question != ASK_HOLDERS && &questions[run.question] != question)
            usage_error("give only one of --deleted, --stale and --locks");
        run.question = (enum holder_question)(question - questions);
    }
}

static bool suggest(int key)
{
    if (key == 0)
        suggest_kind("FILE");
    return key == 0;
}

static const struct tool pwho = {
    .name = "pwho",
    .schema = "pwho/1",
    .summary = "show who holds a port, a file, a directory or a mount",
    .synopsis = "pwho [-jq] [tcp|udp]:PORT|ADDRESS:PORT|@NAME|FILE|DIRECTORY...\n"
                "       pwho [-jq] --mount PATH\n"
                "       pwho [-jq] --deleted|--stale|--locks [PATH]...",
    .legend = "HOW:\n"
              "  fd:3r fd:3w fd:3rw   a descriptor, open to read, to write or both\n"
              "  cwd root exe map     its directory, its root, its program; a mapping\n"
              "exit status:\n"
              "  0 if a holder was found, 1 if none was, 2 for bad usage\n",
    .examples = "  pwho :8080                  # address already in use\n"
                "  pwho --mount /data          # target is busy\n"
                "  pwho --deleted /var         # the disk is full, and du does not say why\n"
                "  pwho --locks /run/job.lock\n"
                "  pstack $(pwho -q 10.0.0.5:5432)\n",
    .options = options,
    .take_option = take_option,
    .suggest = suggest,
};

static bool has_places(void)
{
    return cli.operands[0] || run.mounts.count > 0;
}

/* With nothing else to look for, --port 80 is :80. */
static bool asks_only_for_ports(void)
{
    FOR_EACH_IN(const struct selection, selection, &cli.selections)
        if (selection->selector->option.key == OPTION_PORT)
            return !has_places() && run.question == ASK_HOLDERS;
    return false;
}

static void select_processes(void)
{
    AUTO_VECTOR struct vector operands = {0};

    FOR_EACH_IN(const struct selection, selection, &cli.selections) {
        if (selection->selector->option.key == OPTION_PORT && asks_only_for_ports())
            continue;
        run.has_pids = true;
        expand_selection(selection, &operands);
    }
    FOR_EACH_IN(char *, operand, &operands) {
        const pid_t pid = (pid_t)strtol(*operand, NULL, 10);

        need(VECTOR_ADD(&run.pids, pid) == 0);
        free(*operand);
    }
    if (run.has_pids && run.pids.count == 0)
        exit(cli_finish(EXIT_FAILURE));
}

/* Each of these returns whether the place could be added. */
static bool check_place(const char *operand, int error)
{
    if (error == ENOENT)
        explain_missing_path(operand);
    if (error)
        report_error("look for the holders of", operand, error);
    return !error;
}

static bool add_address(const char *address)
{
    if (run.question != ASK_HOLDERS)
        usage_error("'%.200s' is an address, and this option takes a path; use --port", address);
    const int error = holders_add_address(run.search, address);
    if (error == EINVAL)
        usage_error("'%.200s': %s", address, proc_error());
    return check_place(address, error);
}

static bool add_mount(const char *path)
{
    const char *mount_point;
    const int error = holders_add_mount(run.search, path, &mount_point);

    if (mount_point)
        complain("%s is not a mount point; it lies on %s", path, mount_point);
    return check_place(path, error);
}

static bool add_path(const char *path)
{
    const int error = holders_add_path(run.search, path);

    /* What these ask for has lost its name, so that is what a user will give. */
    if (error == ENOENT && run.question != ASK_HOLDERS && holder_of_deleted(path) > 0)
        return check_place(path, holders_add_name(run.search, path));
    return check_place(path, error);
}

static bool add_places(void)
{
    bool any = false;

    if (asks_only_for_ports()) {
        FOR_EACH_IN(const struct selection, selection, &cli.selections)
            if (selection->selector->option.key == OPTION_PORT)
                any |= add_address(selection->value);
        return any;
    }
    for (char **operand = cli.operands; *operand; operand++)
        any |= operand_is_address(*operand) ? add_address(*operand) : add_path(*operand);
    FOR_EACH_IN(const char *, path, &run.mounts)
        any |= add_mount(*path);
    return any || !has_places();
}

static bool show(const struct holder_answer *answer)
{
    const bool found = answer->holders.count + answer->kernel_holders.count > 0;
    const bool is_partial = answer->coverage.unseen > 0 || answer->coverage.hides_pids;

    if (run.quiet)
        print_pids(answer);
    else
        (cli.json ? put_holders : print_holders)(run.question, answer);
    tell_of_kernel_holders(answer);
    tell_of_coverage(&answer->coverage, !found && (is_partial || !(run.quiet || cli.json))
                                            ? questions[run.question].none
                                            : NULL);
    return found;
}

/* The watchdog calls this. The pass itself goes round what hangs, so little is left that can. */
static _Noreturn void give_up(void)
{
    report_error("search", "the processes",
                 fail(ETIMEDOUT, "the kernel gives no answer about one of them"));
    exit(cli_finish(EXIT_FAILURE));
}

static int answer(void)
{
    const struct holder_answer *found;
    int status = EXIT_FAILURE;

    watchdog_start(give_up);
    int error = holders_begin(run.question, run.has_pids ? &run.pids : NULL, &run.search);
    if (!error && add_places()) {
        error = shortage_or(holders_find(run.search, &found));
        if (!error && show(found))
            status = EXIT_SUCCESS;
    }
    if (error)
        report_error("search", "the processes", error);
    holders_end(run.search);
    return status;
}

int main(int argc, char **argv)
{
    parse_options(&pwho, argc, argv);
    if (!has_places() && run.question == ASK_HOLDERS && cli.selections.count == 0)
        usage_error("nothing given to look for: give :PORT, a file or a directory");
    if (run.quiet && cli.json)
        usage_error("give only one of -q and --json");
    select_processes();
    return cli_finish(answer());
}
