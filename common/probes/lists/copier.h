/* Having the kernel copy a linked list at the moment of each perf sample. */
#pragma once

#include "probes/lists/records.h"

/*
 * Attaches the program to a sampler's perf event, and gives the record in which to put the request.
 * NULL without BPF, and while another thread of ours has the record. It is loaded at the first
 * need, and then kept.
 */
struct list_record *borrow_list_copier(int perf_event);
/* For a record that is not NULL, once the event is closed. */
void return_list_copier(void);
