/* Tables of sockets that have been read, each only when a socket of its protocol is asked about. */
#pragma once

#include "sources/live/socket/tables.h"

/* Zero it to start. */
struct socket_survey {
    struct listing *listings;
    struct diag_state diag;
    unsigned read_everywhere; /* a bit for each table */
    /* If set, a directory /proc/TID/fd: only its sockets and their peers are kept. */
    const int *only_of;
    struct vector inodes; /* of those sockets, sorted */
    bool inodes_listed;
};

void survey_deinit(struct socket_survey *survey);
/* The one that lasts from one process to the next. */
struct socket_survey *kept_survey(void);

struct socket_question {
    pid_t tid;
    int fd;
    uint64_t inode;
    struct network *network; /* the thread's */
    bool wants_tcp_info;
    bool searches_host; /* for a socket that was made in another namespace, which is dear */
};

/* False unless it is in a table that has been read. `out` lasts until a table is read again. */
bool survey_recall(struct socket_survey *survey, uint64_t inode, bool wants_tcp_info,
                   struct socket_facts *out);
/* Reads what it has to. A socket that is neither bound nor connected is in no table: then `out` has
 * only its kind, and no state. */
int survey_look_up(struct socket_survey *survey, const struct socket_question *question,
                   struct socket_facts *out);
/* Visits the rows of one table, by inode. These last as long as the survey. */
int survey_walk(struct socket_survey *survey, struct network *network,
                const struct socket_table *table,
                int (*visit)(uint64_t network, const struct socket_facts *row, void *context),
                void *context);
