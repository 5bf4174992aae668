#include "cli/mistakes.h"

#include <stdio.h>
#include <sys/stat.h>

#include "cli/cli.h"
#include "cli/shell.h"
#include "query/operand_kind.h"
#include "sources/live/host/sockets.h"

/* What is wrong for every tool. */
static const char *const mistakes[OPERAND_KINDS] = {
    [OPERAND_EMPTY] = "the operand is empty, as when pgrep has found nothing; give a pid",
    [OPERAND_PID_LIST] = "these are several pids in one word; give each as a word of its own",
    [OPERAND_PADDED_PID] =
        "a space, a comma or the end of a line is stuck to the pid; give the digits alone",
    [OPERAND_SIGNED_PID] = "a pid has no sign; give the digits alone",
    [OPERAND_JOB] = "only the shell knows its jobs; give the pid, which 'jobs -p' shows",
    [OPERAND_PROCESS_NAME] = "it is the name of a process; put --name before it",
    [OPERAND_DANGLING_LINK] = "it is a symbolic link to nothing; 'ls -l' shows where it leads",
    [OPERAND_FILE_OF_PROC] = "it is a part of a process's /proc directory; give the pid alone",
    [OPERAND_OWN_PROC] = "it is this tool's own /proc directory; give a pid, or $$ for the shell",
    [OPERAND_OTHER_PROC] = "it is a /proc directory of Linux under another path; give the pid",
    [OPERAND_PID_FILE] = "it is a pid file; give the pid that it holds, as with $(head -1 FILE)",
};

/* The library's own errors speak of cores, which would mislead where a core is of no use. */
static const char *const mistakes_for_live[OPERAND_KINDS] = {
    [OPERAND_DASH] = "pids are not read from standard input; use xargs",
    [OPERAND_MISSING_PATH] = "no such process or file; give the pid of a live process",
    [OPERAND_DIRECTORY] = "it is a directory; give the pid of a live process",
    [OPERAND_DEVICE] = "it is a device or a socket; give the pid of a live process",
    [OPERAND_UNREADABLE] = "it is a file; give the pid of a live process",
    [OPERAND_PROGRAM] =
        "it is a program or a library; give a pid, or a process's name after --name",
    [OPERAND_EMPTY_FILE] = "it is a file with no pid in it; give the pid of a live process",
    [OPERAND_TEXT] = "it is a file with no pid in it; give the pid of a live process",
};

static const char *const mistakes_for_any[OPERAND_KINDS] = {
    [OPERAND_DASH] = "to read a core from standard input, give /dev/stdin",
    [OPERAND_MISSING_PATH] = "no such file",
    [OPERAND_UNREADABLE] = "cannot open it: Permission denied; run as its owner or as root",
};

static bool needs_live(void)
{
    return cli.needs_live || (cli.tool->changes && !cli.only_shows);
}

static bool has_option(int key)
{
    for (const struct cli_option *option = cli.tool->options; option->key; option++)
        if (option->key == key)
            return true;
    return false;
}

static bool is_executable_file(const char *path)
{
    struct stat file;

    return stat(path, &file) == 0 && S_ISREG(file.st_mode) && access(path, X_OK) == 0;
}

static bool is_command(const char *word)
{
    char path[PATH_MAX];

    if (strchr(word, '/'))
        return is_executable_file(word);
    for (const char *rest = getenv("PATH"); rest && *rest; rest += *rest == ':') {
        const int length = (int)strcspn(rest, ":");

        if (snprintf(path, sizeof(path), "%.*s/%s", length, rest, word) < (int)sizeof(path) &&
            is_executable_file(path))
            return true;
        rest += length;
    }
    return false;
}

/* Of the last message that had to be put together. */
static char composed[LONGEST_ERROR];

/* pwho's command for this operand, if that is short enough to be of use. */
static const char *point_to_pwho(const char *words, const char *operand, const char *answer)
{
    enum { LONGEST_COMMAND = 120 };
    AUTO_FREE char *command =
        OPTIONAL(shell_line((const char *const[]){"pwho", operand, NULL}, false));
    const bool fits = command && strlen(command) <= LONGEST_COMMAND && operand[0] != '-';

    snprintf(composed, sizeof(composed), "%.340s; to see %s, run %s", words, answer,
             fits ? command : "pwho on it");
    return composed;
}

const char *point_to_holders(const char *words, const char *path)
{
    return point_to_pwho(words, path, "who has it open");
}

static const char *describe_address(const char *operand)
{
    const char *colon = strrchr(operand, ':');
    struct endpoint endpoint;
    char words[LONGEST_ERROR];

    /* pwho looks up no name, so of db:5432 it can take only the port. */
    if (parse_endpoint(operand, &endpoint) != 0 && colon)
        operand = colon;
    const bool is_valid = parse_endpoint(operand, &endpoint) == 0;
    if (!is_valid)
        snprintf(composed, sizeof(composed),
                 "it is a malformed network address (%.300s); give a pid, or a port after --port",
                 proc_error());
    else if (endpoint.port < 0)
        snprintf(words, sizeof(words), "it is a network address; give a pid");
    else
        snprintf(words, sizeof(words),
                 "it is a network address; for the process that has the port, give --port %d%s",
                 endpoint.port, cli.tool->runs_command ? " in place of -p" : "");
    return is_valid ? point_to_pwho(words, operand, "who uses it") : composed;
}

static const char *describe_for_all(const char *operand, enum operand_kind kind)
{
    if (kind == OPERAND_ADDRESS)
        return describe_address(operand);
    if (cli.tool->runs_command && kind == OPERAND_PROCESS_NAME)
        return is_command(operand) ? "it is the name of a process; give --name in place of -p, or "
                                     "neither to run it"
                                   : "it is the name of a process; give --name in place of -p";
    if (cli.tool->runs_command && (kind == OPERAND_UNKNOWN || kind == OPERAND_PROGRAM) &&
        is_command(operand))
        return "it is a command; to run it, leave out -p";
    if (mistakes[kind])
        return mistakes[kind];
    if (needs_live())
        return mistakes_for_live[kind];
    /* gdb takes a program before the pid or the core. */
    if (kind == OPERAND_PROGRAM && cli.operands[0] && cli.operands[1])
        return "it is a program, not a core; leave it out, since a process or a core names its own";
    if (kind == OPERAND_EMPTY_FILE && !is_named_like_core(operand))
        return "this file is empty, and is no process; give a pid";
    return mistakes_for_any[kind];
}

/* Whoever gives a lock, a log or a mount point is most likely after the process that has it. */
static bool is_after_holders(const char *operand, enum operand_kind kind)
{
    return (kind == OPERAND_EMPTY_FILE || kind == OPERAND_TEXT || kind == OPERAND_PID_FILE ||
            kind == OPERAND_OTHER_FILE || kind == OPERAND_DIRECTORY || kind == OPERAND_DEVICE) &&
           !is_meant_as_core(operand);
}

/* `otherwise` is what to say where nothing better is known. */
static const char *describe(const char *operand, enum operand_kind kind, const char *otherwise)
{
    const char *own =
        kind != OPERAND_PID && cli.tool->mistake ? cli.tool->mistake(operand, kind) : NULL;

    if (own)
        return own;
    const char *common = describe_for_all(operand, kind);
    const char *words = common ? common : otherwise;
    return words && is_after_holders(operand, kind) ? point_to_holders(words, operand) : words;
}

const char *describe_mistake(const char *operand)
{
    const enum operand_kind kind = kind_of_operand(operand);

    return describe(operand, kind,
                    kind == OPERAND_PID ? NULL
                    : kind == OPERAND_OTHER_FILE
                        ? "it is a file, and only a live process can be changed"
                        : "give a pid, or a process's name after --name");
}

/* To look at the operand can overwrite the error. */
static enum operand_kind kind_keeping_error(const char *operand)
{
    AUTO_FREE char *cause = scoped(strdup(proc_error()));

    if (!cause)
        return OPERAND_UNKNOWN;
    const enum operand_kind kind = kind_of_operand(operand);
    set_error("%s", cause);
    return kind;
}

void explain_operand(const char *operand, int code)
{
    if (code != ENOENT && code != ENOTSUP && code != EINVAL && code != EACCES)
        return;
    const enum operand_kind kind = kind_keeping_error(operand);
    char cause[LONGEST_ERROR];

    strlcpy(cause, proc_error(), sizeof(cause));
    if (kind == OPERAND_OTHER_FILE && needs_live())
        strlcat(cause, "; give the pid of a running process", sizeof(cause));
    set_error("%s", describe(operand, kind, cause));
}

static const char *cure_for_command(const char *command, int code)
{
    const enum operand_kind kind = kind_keeping_error(command);
    const bool is_path = strchr(command, '/');

    if (has_option('p') && (kind == OPERAND_PID || kind == OPERAND_PADDED_PID))
        return "for a running process, put -p before its pid";
    if (has_option('p') && kind == OPERAND_PID_LIST)
        return "for running processes, put -p before each pid";
    if (has_option('p') && kind == OPERAND_PROCESS_NAME)
        return "for the running processes of this name, put --name before it";
    if (has_option('p') && kind == OPERAND_ADDRESS)
        return "for the running process that has a port, put --port before that port";
    if (code == ENOENT && is_executable_file(command))
        return is_path ? "the file is there, but the interpreter or loader that it names is not"
                       : "to run the file in this directory, put ./ before it";
    if (kind == OPERAND_DIRECTORY)
        return "it is a directory";
    if (kind == OPERAND_PROGRAM && access(command, X_OK) != 0)
        return "it lacks the permission to execute, or its file system is mounted noexec";
    return kind == OPERAND_EMPTY_FILE || kind == OPERAND_TEXT || kind == OPERAND_PID_FILE ||
                   kind == OPERAND_OTHER_FILE
               ? "the file of this name is not executable"
               : NULL;
}

void explain_command(const char *command, int code)
{
    const char *cure = code == ENOENT || code == EACCES ? cure_for_command(command, code) : NULL;

    if (cure)
        set_error("%s; %s", proc_error(), cure);
}

void explain_name(const char *name, int code)
{
    if (code == ESRCH && names_live_process(name))
        set_error("%s; for a pid, %s", proc_error(),
                  cli.tool->runs_command ? "give -p in place of --name" : "leave out --name");
    else if (code == ESRCH && (*name == '/' || *name == '.') && strchr(name, '/'))
        set_error("%s; give the name without its directory", proc_error());
}
