/* The one way by which a failure reaches the user. */
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/prctl.h>

#include "cli/cli.h"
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
    length += escape(line + length, message, strlen(message), false);
    line[length++] = '\n';
    out_flush();
    out_remark(line, length);
}

void out_of_memory(void)
{
    fprintf(stderr, "%s: out of memory\n", cli.tool->name);
    exit(EXIT_FAILURE);
}

void report_failure(const char *verb, const char *operand, int code)
{
    if (cli.json) {
        /* An answer too large to take back is closed, and carries the error. */
        if (!unwind_object()) {
            begin_object();
            put_string("schema", cli.tool->schema);
        }
        put_string("operand", operand);
        open_object("error");
        put_string("code", proc_errno_name(code));
        put_string("message", proc_error());
        close_group();
        end_object();
        if (out_is_stderr())
            return;
    }
    if (cli.tool->complain) {
        cli.tool->complain(operand, code);
        return;
    }
    /* However long the operand, the cause must fit on the line. */
    complain("cannot %s %.*s%s: %s", verb, LONGEST_OPERAND, operand,
             strlen(operand) > LONGEST_OPERAND ? "..." : "", proc_error());
}

int finish(int status)
{
    stream_admit_always();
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

void die_by(int number)
{
    sigset_t only;

    /* A core of ours would overwrite the command's. */
    prctl(PR_SET_DUMPABLE, 0);
    signal(number, SIG_DFL);
    sigemptyset(&only);
    sigaddset(&only, number);
    raise(number);
    sigprocmask(SIG_UNBLOCK, &only, NULL);
    exit(128 + number);
}
