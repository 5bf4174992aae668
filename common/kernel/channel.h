/* How a descriptor of another process makes a read or a write wait. */
#pragma once

#include "util/util.h"

enum channel_kind {
    CHANNEL_UNKNOWN, /* also a device that has rules of its own */
    CHANNEL_FILE,
    CHANNEL_EVENTS, /* eventfd, inotify and their kind, which give whole records */
    CHANNEL_PIPE,
    CHANNEL_STREAM, /* the two kinds of socket */
    CHANNEL_DATAGRAM,
    CHANNEL_TERMINAL,
    CHANNEL_GENERATOR, /* /dev/zero, /dev/urandom and their kind, which always have more */
};

struct channel {
    enum channel_kind kind;
    bool nonblocking;
    bool is_local;        /* a Unix socket */
    bool has_error;       /* which the next call on this socket will be given */
    bool waits_for_more;  /* a read wants more than one byte: SO_RCVLOWAT, VMIN */
    bool hides_settings;  /* it could not be asked, so its time limits are not known */
    uint64_t read_limit;  /* in nanoseconds, or FOREVER */
    uint64_t write_limit; /* likewise */
};

/* It changes nothing, and asks no file system. */
struct channel read_channel(pid_t pid, pid_t tid, int fd);
