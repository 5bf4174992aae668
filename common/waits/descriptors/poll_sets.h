/* What a thread has asked poll, select or an epoll to watch. */
#pragma once

#include "waits/descriptors/descriptors.h"

/* More than this are an event loop's, whatever they are. */
enum { MOST_WATCHES = 16 };

struct watch {
    int fd;
    enum direction direction;
};

struct poll_set {
    enum manner manner;
    bool is_known;
    size_t count; /* of descriptors */
    size_t nwatches;
    struct watch watches[MOST_WATCHES]; /* those with the lowest numbers, in order */
};

/* Each takes the arguments of the call that the thread is in. */
typedef void poll_set_reader(const struct waiter *waiter, struct poll_set *out);
poll_set_reader read_poll_set, read_select_set, read_epoll_set;
void forget_epoll_sets(void);
