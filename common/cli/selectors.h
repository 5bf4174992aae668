/* The options that take processes by something other than their ids: --name, --port, --cgroup. */
#pragma once

#include "cli/cli.h"

enum { SELECTOR_KINDS = 3 };

struct selector {
    struct cli_option option;
    /* Gives 0 also if it has visited none. */
    int (*find)(const char *value, int (*visit)(pid_t pid, void *context), void *context);
    const char *none;                 /* what to say then */
    const char *several;              /* as in "3 processes are called" */
    void (*check)(const char *value); /* exits on bad usage; or NULL */
};

extern const struct selector selectors[SELECTOR_KINDS];

/* An item of cli.selections. */
struct selection {
    const struct selector *selector;
    const char *value;
};

/* By the key of its option; or NULL. */
const struct selector *selector_of(int key);
/* As if the option with this key had been given. */
void add_selection(int key, const char *value);
/* The long name of the first that was given, without its dashes. There must be one. */
const char *first_selector_name(void);
/* Appends the pid of each match, as char *. False, once that is reported, if it has none. */
bool expand_selection(const struct selection *selection, struct vector *operands);
