/* All reporting of failures to the user. */
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/prctl.h>

#include "cli/cli.h"
#include "cli/mistakes.h"
#include "cli/selectors.h"
#include "cli/stream.h"

enum { LONGEST_OPERAND = 400, LONGEST_NAME = 64 };

void complain(const char *format, ...)
{
    char message[1024];
    char line[LONGEST_NAME + sizeof(": \n") + sizeof(message) * LONGEST_ESCAPE];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(message, sizeof(message), format, arguments);
    va_end(arguments);
    snprintf(line, sizeof(line), "%.*s: ", LONGEST_NAME, cli.tool->name);
    size_t length = strlen(line);
    length += escape_bytes(line + length, message, strlen(message), false);
    line[length++] = '\n';
    out_flush();
    out_stderr_line(line, length);
}

/* The count of shortages when the user was last told of one. */
static unsigned reported_shortages;

int shortage_or(int result)
{
    return shortage_since(reported_shortages, result);
}

static void put_failure(const char *operand, int code)
{
    const bool was_direct = json_is_direct();

    /* An answer too large to take back is closed, and carries the error. */
    if (!unwind_object()) {
        /* The failure may be a lack of memory, and the direct writer allocates none. */
        json_write_directly(true);
        begin_object();
        put_string("schema", cli.tool->schema);
    }
    put_string("operand", operand);
    open_object("error");
    put_string("code", proc_errno_name(code));
    put_string("message", proc_error());
    close_group();
    end_object();
    json_write_directly(was_direct);
}

/* The operand to name in the JSON of a failure that concerns the whole run. */
static const char *first_operand(void)
{
    if (cli.operand)
        return cli.operand;
    if (cli.operands && cli.operands[0])
        return cli.operands[0];
    return cli.selections.count > 0 ? ((const struct selection *)cli.selections.items)->value : "";
}

static bool report_shortage(const char *lead)
{
    const int code = shortage_or(0);

    if (!code)
        return false;
    reported_shortages = shortage_count();
    if (cli.json)
        put_failure(first_operand(), code);
    if (!cli.json || !out_is_stderr())
        complain("%s: %s", lead, proc_error());
    return true;
}

void report_early_end(const char *words, bool had_begun)
{
    if (!report_shortage(words) && (had_begun || reported_shortages == 0) &&
        !(reported_shortages && cli.json && out_is_stderr()))
        complain("%s: %s", words, proc_error());
}

void exit_on_shortage(void)
{
    if (report_shortage("cannot go on"))
        exit(cli_finish(EXIT_FAILURE));
}

void (*out_of_memory_hook)(void);

void out_of_memory(void)
{
    void (*const release)(void) = out_of_memory_hook;

    out_of_memory_hook = NULL;
    if (release)
        release();
    out_abandon_line();
    discard_object();
    note_shortage(ENOMEM);
    report_shortage("cannot go on");
    exit(cli_finish(EXIT_FAILURE));
}

/* A stack that may not grow gives a fault, and no errno. */
static bool is_address_space_full(void)
{
    enum { LARGEST_FRAME = 1 << 20 }; /* libdw has some of 160 KB */
    void *room = mmap(NULL, LARGEST_FRAME, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    return room == MAP_FAILED || munmap(room, LARGEST_FRAME) != 0;
}

/*
 * It is safe to call malloc here: the thread caused this signal itself, after malloc had returned,
 * so it holds none of the locks of malloc.
 */
static void handle_crash(int number)
{
    if (errno == ENOMEM || shortage_or(0) == ENOMEM || is_address_space_full())
        out_of_memory();
    raise(number);
}

/*
 * When an allocation fails, libdw in places uses the null pointer, or aborts. A tracer that died
 * there would leave its breakpoints in the target.
 */
void catch_crashes_without_memory(void)
{
    static const int crashes[] = {SIGSEGV, SIGABRT};
    static char spare_stack[1 << 17];
    const struct sigaction once = {.sa_handler = handle_crash,
                                   .sa_flags = SA_RESETHAND | SA_ONSTACK};
    stack_t present;
    struct sigaction before;

    if (sigaltstack(NULL, &present) == 0 && (present.ss_flags & SS_DISABLE))
        sigaltstack(&(stack_t){.ss_sp = spare_stack, .ss_size = sizeof(spare_stack)}, NULL);
    FOR_EACH(number, crashes)
        if (sigaction(*number, NULL, &before) == 0 && before.sa_handler == SIG_DFL)
            sigaction(*number, &once, NULL);
}

int report_failed_start(const char *command, int error)
{
    explain_command(command, shortage_or(error));
    report_error("run", command, error);
    return reported_shortages > 0 ? EXIT_FAILURE
           : error == ENOENT      ? EXIT_NOT_FOUND
                                  : EXIT_CANNOT_RUN;
}

void report_failure(const char *verb, const char *operand, int code)
{
    explain_operand(operand, shortage_or(code));
    report_error(verb, operand, code);
}

void report_error(const char *verb, const char *operand, int code)
{
    code = shortage_or(code);
    reported_shortages = shortage_count();
    if (cli.json) {
        put_failure(operand, code);
        if (out_is_stderr())
            return;
    }
    /* A tool's own words are about a pid, and would call a port or a name an invalid one. */
    if (cli.tool->complain && !equal(verb, "find")) {
        cli.tool->complain(operand, code);
        return;
    }
    /* However long the operand, the cause must fit on the line. */
    complain("cannot %s %.*s%s: %s", verb, LONGEST_OPERAND, operand,
             strlen(operand) > LONGEST_OPERAND ? "..." : "", proc_error());
}

int cli_finish(int status)
{
    stream_admit_always();
    report_shortage("the answer is not whole");
    status = reported_shortages > 0 ? EXIT_FAILURE : status;
    out_drain();
    if (out_error() == EPIPE)
        return 128 + SIGPIPE;
    if (out_error() == ECANCELED && stream_is_queued())
        complain("the rest of the output is lost: it was not being read");
    if (out_error() == 0 || out_error() == ECANCELED)
        return status;
    complain("cannot write the output: %s", strerror(out_error()));
    return EXIT_FAILURE;
}

void die_by_signal(int number)
{
    sigset_t only;

    /* We must not dump core, since that would overwrite the command's core file. */
    prctl(PR_SET_DUMPABLE, 0);
    signal(number, SIG_DFL);
    sigemptyset(&only);
    sigaddset(&only, number);
    raise(number);
    sigprocmask(SIG_UNBLOCK, &only, NULL);
    exit(128 + number);
}
