/* pstack: where each thread of a process is. */
#include "cli/guarded.h"
#include "cli/suspend.h"
#include "pstack/pstack.h"

enum { FREEZE = FIRST_LONG_OPTION, NO_STOP, SOURCE, KERNEL, GROUP, DEPTH, DEBUG_DIR, DEBUGINFOD };
enum { DEADLOCK = DEBUGINFOD + 1, SAMPLE, DURATION, SVG, EXE, SYSROOT, ARGS, DECODE, PATHS };
enum { FRAMES = PATHS + 1, MERGE };
enum { MOST_DEPTH = 10000000, HIGHEST_RATE = 10000 };

struct pstack_settings pstack_settings = {.options = PROC_STACKS_MANAGED, .depth = 1024};

static bool has_exe;
static const char *core_option; /* the last of those that only a core heeds */

static const struct cli_option options[] = {
    {GROUP, "group", NULL, "show identical stacks once, with their threads"},
    {MERGE, "merge", NULL, "the same across all processes, for a server that forks"},
    {DEADLOCK, "deadlock", NULL, "show who owns the locks that threads wait for, and any cycle"},
    {SAMPLE, "sample", "HZ", "take a wall-clock profile, as folded stacks"},
    {DURATION, "duration", "SECS", "end the profile then, and not at Ctrl-C"},
    {SVG, "svg", "FILE", "write the profile there as a flame graph"},
    {FRAMES, "frames", "KIND",
     "managed (only Python, Java and the like), native or mixed (default)"},
    {SOURCE, "source", NULL, "show files, lines and inlined frames"},
    {ARGS, "args", NULL, "also show the values of each function's arguments"},
    {DECODE, "decode", NULL, "show a call's arguments as truss does, with descriptors' paths"},
    {PATHS, "paths", NULL, "the same as --decode"},
    {KERNEL, "kernel", NULL, "show the kernel's frames above the user's"},
    {DEPTH, "depth", "FRAMES", "end each walk there (default 1024)"},
    {FREEZE, "freeze", NULL, "stop all threads together, for one consistent moment"},
    {NO_STOP, "no-stop", NULL, "never attach, even where that would give more of a stack"},
    {DEBUG_DIR, "debug-dir", "DIR", "also look for debug files there"},
    {DEBUGINFOD, "debuginfod", NULL, "fetch missing debug files from DEBUGINFOD_URLS"},
    {EXE, "exe", "FILE", "take this as a core's program"},
    {SYSROOT, "sysroot", "DIR", "find a core's program and libraries under there"},
    {'F', "force", NULL, "stop a thread if /proc does not suffice, even if that cuts its call"},
    {0},
};

static void choose_frames(const char *kind)
{
    static const struct {
        const char *name;
        unsigned options;
    } kinds[] = {
        {"mixed", PROC_STACKS_MANAGED}, {"managed", PROC_STACKS_ONLY_MANAGED}, {"native", 0}};

    pstack_settings.options &= ~(unsigned)ANY_MANAGED;
    FOR_EACH(each, kinds)
        if (equal(kind, each->name)) {
            pstack_settings.options |= each->options;
            return;
        }
    usage_error("--frames takes mixed, managed or native, not '%s'", kind);
}

static void take_option(int key, const char *argument)
{
    static const struct {
        int key;
        unsigned option;
    } switches[] = {{FREEZE, PROC_STACKS_FREEZE}, {NO_STOP, PROC_STACKS_NO_STOP},
                    {SOURCE, PROC_STACKS_SOURCE}, {ARGS, PROC_STACKS_ARGS},
                    {KERNEL, PROC_STACKS_KERNEL}, {DEADLOCK, PROC_STACKS_LOCKS}};

    FOR_EACH(entry, switches)
        pstack_settings.options |= entry->key == key ? entry->option : 0;
    cli.open_flags |= key == 'F' ? PROC_OPEN_FORCE : 0;
    pstack_settings.decode |= key == DECODE || key == PATHS;
    pstack_settings.group |= key == GROUP || key == MERGE;
    pstack_settings.merge |= key == MERGE;
    pstack_settings.has_debuginfod |= key == DEBUGINFOD;
    if (key == FRAMES)
        choose_frames(argument);
    if (key == DEPTH)
        pstack_settings.depth = parse_count("--depth", argument, 1, MOST_DEPTH);
    if (key == SAMPLE)
        pstack_settings.rate = parse_count("--sample", argument, 1, HIGHEST_RATE);
    if (key == DURATION)
        pstack_settings.duration = parse_duration("--duration", argument);
    if (key == SVG)
        pstack_settings.svg = argument;
    if (key == EXE || key == SYSROOT)
        core_option = key == EXE ? "--exe" : "--sysroot";
    has_exe |= key == EXE;
    if (key == EXE && proc_set_executable(argument) != 0)
        usage_error("%s; --exe takes the program of a core", proc_error());
    if (key == SYSROOT && proc_set_sysroot(argument) != 0)
        usage_error("%s; --sysroot takes the root directory of a core's machine", proc_error());
    if ((key == DEBUG_DIR && proc_add_debug_dir(argument) != 0) ||
        (key == DEBUGINFOD && proc_use_debuginfod(true) != 0))
        usage_error("%s", proc_error());
}

/* gdb takes the program before the core. */
static const char *mistake(const char *operand, enum operand_kind kind)
{
    char *const *operands = cli.operands;

    if (kind != OPERAND_PROGRAM || has_exe || cli.needs_live || !equal(operand, operands[0]) ||
        !operands[1] || kind_of_operand(operands[1]) != OPERAND_OTHER_FILE)
        return NULL;
    return "it is a program, not a core; leave it out, or put --exe before it if it has moved";
}

static const struct tool pstack = {
    .name = "pstack",
    .schema = "pstack/1",
    .summary = "show the stack of each thread",
    .synopsis = "pstack [OPTIONS] {PID[/TIDS] | CORE}...",
    .examples =
        "  pstack 4127\n"
        "  pstack --merge --name postgres\n"
        "  pstack --frames managed --merge --name gunicorn\n"
        "  pstack --source --kernel 4127/4130\n"
        "  pstack --args core.4127\n"
        "  pstack --group --deadlock 4127\n"
        "  pstack --exe ./relay --sysroot /mnt/image core.4127\n"
        "  pstack --sample 50 --duration 10 --svg profile.svg 4127\n"
        "  pstack --json 4127 | jq -r '.threads[]? | .syscall.name // .state' | sort | uniq -c\n",
    .legend = "in a stack:\n"
              "  lwp# N         the thread with that id\n"
              "  f () + 2a      0x2a bytes into the function f\n"
              "  ????????       no symbol; its file and the address in that follow\n"
              "  f (?)          with --args: the debug data does not list f's parameters\n"
              "  [python]       a frame of the program's own, in that language\n"
              "  [inlined]      its code is part of the next frame's\n"
              "  [guessed]      found without a register or a file that was needed\n",
    .options = options,
    .take_option = take_option,
    .mistake = mistake,
};

static void warn_of_core_option(void)
{
    if (core_option)
        complain("warning: %s is only for cores; a live process is read with its own files",
                 core_option);
    core_option = NULL;
}

static int examine(struct proc *proc, const struct proc_psinfo *info)
{
    if (is_live(info))
        warn_of_core_option();
    return (pstack_settings.merge ? merge_process : show_process)(proc, info);
}

static void check_options(void)
{
    if ((pstack_settings.options & PROC_STACKS_FREEZE) &&
        (pstack_settings.options & PROC_STACKS_NO_STOP))
        usage_error("--freeze does not go with --no-stop");
    if (!pstack_settings.rate && (pstack_settings.duration || pstack_settings.svg))
        usage_error("%s needs --sample", pstack_settings.svg ? "--svg" : "--duration");
    if (pstack_settings.rate && (pstack_settings.options & PROC_STACKS_LOCKS))
        usage_error("--deadlock does not go with --sample");
    if (pstack_settings.rate && (pstack_settings.options & PROC_STACKS_ARGS))
        usage_error("--args does not go with --sample");
    if (pstack_settings.rate && pstack_settings.decode)
        usage_error("--decode does not go with --sample");
    if (pstack_settings.merge && (pstack_settings.options & PROC_STACKS_LOCKS))
        usage_error("--deadlock does not go with --merge; it does with --group");
    if (pstack_settings.merge && pstack_settings.decode)
        usage_error("--decode does not go with --merge");
    if (pstack_settings.merge && pstack_settings.rate && cli.json)
        usage_error("--merge does not go with a profile in JSON, which is of one process");
    if (pstack_settings.svg && cli.json)
        usage_error("--svg does not go with --json");
    if (!cli.operands[0] && cli.selections.count == 0)
        usage_error("no process given");
}

int main(int argc, char **argv)
{
    parse_options(&pstack, argc, argv);
    check_options();
    need(atexit(advise_on_names) == 0);
    if (pstack_settings.svg)
        open_report(pstack_settings.svg);
    if (pstack_settings.rate) {
        cli.needs_live = true;
        warn_of_core_option();
        detach_when_suspended();
        run_guarded(take_profile, false);
    }
    guard_on_demand();
    cli.after_operands = pstack_settings.merge ? show_merged : NULL;
    examine_operands(examine, pstack_settings.merge ? REPORT_OWN : REPORT_SNAPSHOT, "examine");
}
