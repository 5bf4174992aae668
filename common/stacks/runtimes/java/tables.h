/* The tables in which HotSpot describes its own structures, for debuggers. */
#pragma once

#include "stacks/runtimes/runtime.h"

enum fact {
#define NEED(fact, name) fact,
#define MAY(fact, name) fact,
#define ALSO(fact, name)
#include "stacks/runtimes/java/layout.def"
#undef NEED
#undef MAY
#undef ALSO
    FACTS
};

struct layout {
    uint64_t value[FACTS];
    uint8_t size[FACTS]; /* of a field; 0 if the JVM does not have the fact */
    bool has_handles;    /* threads and monitors refer to their objects through handles */
    uint64_t null_word;  /* the address of a word that is always 0 */
};

/* Fails as a reader's load() does. */
int jvm_read_layout(struct runtime *runtime, struct layout *layout);
