/* The parts of a search for holders. */
#pragma once

#include "holders/holders.h"
#include "holders/mounts.h"
#include "kernel/helper_call.h"
#include "util/files.h"

/*
 * A directory of a file system with all below it. Unlike a path, that is the same thing in every
 * mount namespace and through every bind mount.
 */
struct subtree {
    uint64_t device;    /* as mountinfo has it */
    const char *within; /* its path in the file system; NULL if our mount of it is in no table */
    const char *path;   /* ours; NULL if we have none */
    uint64_t mount_id;  /* the mount that was asked about, or PROC_UNKNOWN */
};

struct holder_search {
    enum holder_question question;
    const struct vector *pids; /* of pid_t; NULL for every process */
    struct arena arena;        /* lasts as long as the answer */
    struct helper helper;
    struct host_mounts mounts;
    struct cache processes, replacements;
    /* The places. A holding in any of them is wanted. */
    bool has_places;
    struct vector files;    /* of struct file_id, sorted before the pass */
    struct vector devices;  /* of struct device_node */
    struct vector subtrees; /* of struct subtree, sorted before the pass */
    struct vector sockets;  /* of struct host_socket; sockets.c alone knows them */
    struct vector bound;    /* of struct bound_socket, by inode: those that may be in a subtree */
    struct {
        pid_t pid;
        struct file_id file;
    } program; /* of the process that the pass is at */
    size_t untold_sockets;
    struct holder_answer answer;
};

struct device_node {
    uint64_t rdev;
    unsigned format;
};

/* search.c */
/* Adds to the answer what a pass could not see. */
void note_coverage(struct holder_search *search, const struct scan_coverage *pass);
/* Makes a pass over the search's processes, and notes in the answer what it could not see. */
int scan_for(struct holder_search *search, struct scan_request request, holding_visitor *visit);
/* The same for a visitor whose context is not the search. */
int scan_with(struct holder_search *search, struct scan_request request, holding_visitor *visit,
              void *context);
/*
 * Adds a line to the answer, with a copy of the path. `out` may be NULL; it is valid until the next
 * call, and is set to NULL if the process has gone. Equal lines are folded in the end.
 */
int add_holder(struct holder_search *search, const struct holding *holding, struct holder **out);

/* sockets.c, which also has operand_is_address() and holders_add_address() */
/* Adds the unix sockets of this file to the places. */
int add_sockets_of_file(struct holder_search *search, struct file_id file);
/* Adds a holder, with its `socket`, for each descriptor of `search->sockets`, in one pass. */
int find_socket_holders(struct holder_search *search);

struct bound_socket {
    uint64_t inode;
    struct file_id file; /* its device is as in mountinfo */
    const char *name;    /* as it was given to bind(), so perhaps relative */
    const struct proc_socket *socket;
};
/* Appends every unix socket of the host that has a file, accepted ones too, in any order. */
int list_bound_sockets(struct holder_search *search, struct vector *out);

/* locate.c: asks file systems, and so never waits long. */
struct location {
    int error;           /* why the rest is only what the names tell; or 0 */
    unsigned format;     /* 0 if it is not known */
    struct file_id file; /* with `error`, of the nearest directory that answered */
    uint64_t rdev, mount_id;
    char path[PATH_MAX]; /* as /proc would show it */
};
/* A path of ours. It fails only if not even the start of the path can be found. */
int locate_path(struct helper *helper, const char *path, struct location *out);
/* A path as a thread would take it, from its root or its directory. */
int locate_for_thread(struct helper *helper, pid_t tid, const char *path, struct location *out);
/* Whether some tail of `path`, looked up in our `directory`, is this file. */
bool is_found_below(struct helper *helper, const char *directory, const char *path,
                    struct file_id file);

/* placement.c */
void sort_places(struct holder_search *search);
bool has_subtree_on(const struct holder_search *search, uint64_t device);
enum placement { OUTSIDE, BY_OTHER_MOUNT, INSIDE };
enum placement placement_of(struct holder_search *search, const struct holding *holding);
/* The same for the file that a thread's socket is bound to, whose path it gives. */
enum placement placement_of_socket(struct holder_search *search, const struct bound_socket *socket,
                                   pid_t tid, struct location *out);

/* kernel_holders.c */
int add_submounts(struct holder_search *search, const struct host_mount *parent);
int add_loops_and_swaps(struct holder_search *search);

/* deleted.c */
bool takes_space(struct holder_search *search, const struct holding *holding);
/* Sets `replaced` as in struct holder. */
bool is_stale(struct holder_search *search, const struct holding *holding, int *replaced);
/* Gives all holders of a file the same size, which may have grown during the pass. */
void settle_sizes(struct vector *holders);

/* locks.c */
int find_lock_holders(struct holder_search *search, struct scan_request request);

/* order.c */
/* Returns from a comparison if this step decides it. */
#define THEN_BY(step) TRY(step)
int compare_locks(const struct holder_lock *a, const struct holder_lock *b);
int compare_file_ids(const void *left, const void *right);
void sort_holders_by_file(struct vector *holders);
/* Puts them in the order of the question, and folds equal ones. */
void order_holders(enum holder_question question, struct vector *holders);
