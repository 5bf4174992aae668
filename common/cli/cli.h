/* What every tool shares: its options, its operands and its errors. Private to the tools. */
#pragma once

#include "cli/json.h"
#include "cli/saved.h"
#include "cli/text.h"
#include "process/handle.h"
#include "query/operand.h"
#include "query/operand_kind.h"
#include "util/gate.h"

enum { EXIT_USAGE = 2 };
enum { FIRST_LONG_OPTION = 256, OPTION_NAME = FIRST_LONG_OPTION + 100, OPTION_PORT, OPTION_CGROUP };

struct cli_option {
    int key;           /* a letter, or from FIRST_LONG_OPTION up */
    const char *name;  /* of the long form, or NULL */
    const char *value; /* what its argument is called, or NULL; "[=NAME]" if it is optional */
    const char *help;
};

static inline bool has_optional_value(const struct cli_option *option)
{
    return option->value && after_prefix(option->value, "[=");
}

struct tool {
    const char *name, *schema;
    const char *summary, *synopsis, *examples;
    const char *legend; /* what the words of its output mean, under headings; or NULL */
    const struct cli_option *options; /* ends with a key of 0 */
    void (*take_option)(int key, const char *argument);
    /* Says on standard error why an operand failed, in place of the common line. */
    void (*complain)(const char *operand, int code);
    /* What an operand that is no process was meant as, and where that goes; or NULL. */
    const char *(*mistake)(const char *operand, enum operand_kind kind);
    /* Completes an option's value, or for 0 an operand. False leaves it to the usual rule. */
    bool (*suggest)(int key);
    bool runs_command; /* options end at the first operand */
    bool changes;      /* takes only pids, and lets a selector match several only with --all */
};

/* The values of the options that all tools have, and the state that they share. */
extern struct cli {
    const struct tool *tool;
    bool json;
    bool all;
    bool only_shows;          /* a tool that `changes` sets this for a run in which it will not */
    bool needs_live;          /* a core is of no use in this run */
    bool shares_operands;     /* no answer depends on another: see cli/turns.h */
    bool any_suffices;        /* the exit status is 0 if one operand was served */
    struct vector selections; /* of struct selection, from --name, --port and --cgroup */
    char **operands;          /* ends with NULL */
    unsigned open_flags;      /* for examine_operands() */
    const char *operand;      /* the one that is being examined */
    const char *usage_note;   /* is added to a usage error, if it is not NULL */
    void (*after_operands)(void); /* examine_operands() calls it last, if it is not NULL */
} cli;

/* Exits on --help, --version and bad usage. */
void parse_options(const struct tool *tool, int argc, char **argv);
_Noreturn void print_help(const struct tool *tool);
_Noreturn void print_version(const struct tool *tool);
_Noreturn void usage_error(const char *format, ...) PRINTF_LIKE(1, 2);
uint64_t parse_count(const char *option, const char *text, long long least, long long most);
/* A positive number of seconds, or of ns, us, ms, s or m; in nanoseconds. */
uint64_t parse_duration(const char *option, const char *text);

/* One line on standard error, after the tool's name, with untrusted bytes escaped. */
void complain(const char *format, ...) PRINTF_LIKE(1, 2);
/* Ends us by a signal, so that our parent sees what it would have seen of the command. */
_Noreturn void die_by_signal(int number);
/* Says that an operand failed with `code`, in the words of proc_error(); in JSON too if asked. */
void report_error(const char *verb, const char *operand, int code);
/* The same for what was given as a process. If it is of the wrong kind, this says what to give. */
void report_failure(const char *verb, const char *operand, int code);
/*
 * A shortage of descriptors, memory or tasks (util/shortage.h) that has not been reported yet is
 * given as the cause of the next failure, or else is reported by cli_finish(). These two are for
 * code that must know sooner: the first returns the shortage in place of `result`, and the second
 * reports it and exits.
 */
int shortage_or(int result);
void exit_on_shortage(void);
/*
 * Says, after `words`, why a stream of events has failed. If a shortage has been reported already,
 * this says nothing more unless the stream `had_begun`.
 */
void report_early_end(const char *words, bool had_begun);
/* What out_of_memory() calls first, to release the targets. */
extern void (*out_of_memory_hook)(void);
/* Makes a crash that follows a failed allocation end in out_of_memory(). */
void catch_crashes_without_memory(void);
/* Says why a command could not be started, and returns the exit status for that. */
int report_failed_start(const char *command, int error);
/*
 * Waits until the output is written. Returns the exit status: `status`, unless the output could not
 * be written or there has been a shortage.
 */
int cli_finish(int status);

/* A visitor that appends a pid to a vector of char *. */
int add_operand(pid_t pid, void *operands);
/*
 * Appends each operand, then the pid of each match of the selectors, as char *. False if one of
 * those matched no process.
 */
bool expand_operands(struct vector *operands);
/*
 * Whether an earlier operand is the same as this one. A tool that attaches to all its processes at
 * once can take each only once.
 */
bool is_repeated_operand(const struct vector *operands, size_t index);

typedef int examiner(struct proc *proc, const struct proc_psinfo *info);

enum report_form {
    REPORT_SNAPSHOT, /* one answer, whole or not at all; in JSON its object is opened for it */
    REPORT_OWN,      /* the examiner writes its own objects, if any, and is never run twice */
};

/* Opens each operand, examines it, reports its failure, and exits. */
_Noreturn void examine_operands(examiner *examine, enum report_form form, const char *verb);

/* "4127:<TAB>relay -v", or "core 'core.4127' of 4127:<TAB>relay -v" */
void print_header(const struct proc_psinfo *info);
/* Opens a JSON object with the keys that every snapshot has. */
void begin_snapshot(const struct proc_psinfo *info);
