#pragma once

#include "cli/cli.h"
#include "watch/watch.h"

/* What --equals asks for. */
struct wanted_value {
    bool given, is_integer, negative;
    uint64_t integer;
    double real;
};

extern struct pwatch_options {
    struct watch_settings watch;
    struct vector processes; /* of char *, from -p */
    bool attach, by_site, changes;
    bool queued; /* the output is, so that nothing waits for its reader */
    struct wanted_value value;
    uint64_t most_hits;
    const char *output;
} pwatch_options;

/* options.c */
void parse_pwatch_options(int argc, char **argv);
/* `where` starts the message about a faulty one. */
void add_area(const char *text, unsigned modes, const char *where);
const char *engine_name(enum watch_engine engine);
/* Of one PROC_WATCH_* bit. */
const char *access_name(unsigned access);

/* area_file.c */
void read_area_file(const char *path);

/* values.c */
void parse_wanted_value(const char *text, struct wanted_value *out);
bool is_wanted_hit(const struct watch_event *event);
/* Whether a write has left other bytes than it found, for all that is known. */
bool hit_changes_value(const struct proc_watch_hit *hit);
void print_hit_value(const struct watch_event *event, const uint8_t *bytes);

/* sites.c: -c. */
struct site {
    const struct watched_process *process;
    const struct watched_area *area;
    unsigned access;
    const char *call;
    struct proc_frame frame;
    uint64_t hits, changes; /* PROC_UNKNOWN where no new value is seen */
};
void count_site(const struct watch_event *event);
/* The most frequent first. */
void visit_sites(const struct watched_process *process, void (*visit)(const struct site *));

/* text.c and json.c */
enum { STACK_DEPTH = 256 };
uint64_t hits_of(const struct watched_process *process);
const char *engine_words(const struct watched_process *process);
void print_armed(const struct watched_process *process);
void print_hit(const struct watch_event *event);
void print_summary(const struct watched_process *process, uint64_t elapsed);
void put_hit(const struct watch_event *event);
void put_loss(const struct watched_process *process, const struct watch_loss *loss);
void put_summary(const struct watched_process *process, uint64_t elapsed);
