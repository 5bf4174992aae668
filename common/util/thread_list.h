/* Naming some threads in a message, however many they are. */
#pragma once

#include <stdio.h>

#include "util/util.h"

struct thread_list {
    char text[96];
};

/* "thread 41", "threads 41, 42" or "threads 41, 42, 43 and 900 more" */
static inline struct thread_list name_threads(const pid_t *tids, size_t count)
{
    enum { MOST_NAMED = 3 };
    struct thread_list list = {""};
    char part[32];

    strlcpy(list.text, count == 1 ? "thread" : "threads", sizeof(list.text));
    for (size_t i = 0; i < MIN(count, MOST_NAMED); i++) {
        snprintf(part, sizeof(part), "%s %d", i ? "," : "", tids[i]);
        strlcat(list.text, part, sizeof(list.text));
    }
    if (count > MOST_NAMED) {
        snprintf(part, sizeof(part), " and %zu more", count - MOST_NAMED);
        strlcat(list.text, part, sizeof(list.text));
    }
    return list;
}
