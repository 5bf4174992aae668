/* --decode: the call that a thread is in, with its arguments as truss --paths shows them. */
#pragma once

#include "util/util.h"

/* Prints what goes between the call's parentheses. False, with nothing printed, if the call cannot
 * be decoded: the caller then prints the numbers. */
bool print_decoded_arguments(struct proc *proc, pid_t tid, const struct proc_call *call);
/* As put_raw_call() with arguments, and with the keys that decoding adds. `call` may be NULL. */
void put_decoded_call(const char *key, struct proc *proc, pid_t tid, const struct proc_call *call);
