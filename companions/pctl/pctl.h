/* pctl: the control operations, from a shell. */
#pragma once

#include "cli/cli.h"

enum option_key {
    OPTION_PGID = FIRST_LONG_OPTION,
    OPTION_DESCEND,
    OPTION_NO_STOP,
    OPTION_ANCESTORS,
    OPTION_CHILDREN,
    OPTION_SUBTREE,
    OPTION_REAPER,
    OPTION_PDEATHSIG,
    OPTION_PROTECT,
    OPTION_REMOVE,
    OPTION_EXACTLY,
    OPTION_RAW,
    OPTION_END,
};

/* main.c */
bool option_is_given(enum option_key key);
/* The argument of an option that was given. */
const char *option_argument(enum option_key key);
int parse_signal(const char *text);
/* Takes each word of a list such as "HUP,TERM". */
void parse_comma_list(const char *list, void (*take)(const char *word));

/* targets.c */
typedef int thread_action(struct proc *proc, pid_t tid);
/* Makes the members of a process group the operands. Exits if it has none. */
void select_process_group(pid_t pgid);
/* Fails if a group was taken and the process is not in it, as one that has reused an id is not. */
int check_group_membership(const struct proc_psinfo *info);
/* Acts on each thread that the operand names, or if it names none on the process, as thread 0. */
int act_on_named_threads(struct proc *operand, struct proc *proc, thread_action *act);
/* Runs `work` with the whole process stopped, which it gets a second handle for. */
int with_process_stopped(struct proc *operand,
                         int (*work)(struct proc *operand, struct proc *stopped));

/* A subcommand's parser checks its words, and exits if they are bad. It then acts on each process,
 * adding to the JSON object that is open. */
typedef void word_parser(char *const *words);

/* settings.c */
examiner protect_process, unprotect_process, show_tracing, disable_tracing, enable_tracing,
    change_nice, drop_caps;
word_parser parse_nice, parse_caps;
void suggest_caps(void);

/* reap.c */
examiner show_reaper, list_descendants, kill_descendants;
word_parser parse_reap_kill;

/* signals.c */
examiner send_signal, delete_signal, hold_signals;
word_parser parse_kill, parse_unkill, parse_hold;

/* state.c */
examiner read_target_bytes, write_target_bytes, set_register;
word_parser parse_read, parse_write, parse_setreg;

/* run.c */
_Noreturn void run_command(char *const *argv);
