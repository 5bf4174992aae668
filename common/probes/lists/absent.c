/* Takes the place of copier.c in a build without clang or libbpf. */
#include <stddef.h>

#include "probes/lists/copier.h"

struct list_record *borrow_list_copier(int perf_event)
{
    (void)perf_event;
    return NULL;
}

void return_list_copier(void)
{
}
