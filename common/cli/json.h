/*
 * The JSON view: one object on one line. Each put_ adds a member to the group that is open; in an
 * array the key is NULL.
 */
#pragma once

#include "util/util.h"

/*
 * Chooses the writer, between objects. The usual one builds each row with jansson before it writes
 * it. The direct one is quick enough for a stream of events, but cannot unwind an object.
 */
void json_write_directly(bool direct);
bool json_is_direct(void);

void begin_object(void);
void end_object(void);
/* Closes all that is open within the object. False if no object is open. */
bool unwind_object(void);
/* Forgets the open object, if any. The caller has taken back or ended its output. */
void discard_object(void);

void open_object(const char *key);
void open_array(const char *key);
/* An array at the top level whose rows are written as each is closed, so that memory stays flat. */
void open_rows(const char *key);
void close_group(void);
/* In place of open_object() and close_group(), for a row of which there can be very many. It takes
 * the direct writer, so nothing that can fail may come between the two. */
void open_quick_row(void);
void close_quick_row(void);

void put_null(const char *key);
void put_bool(const char *key, bool value);
/* A number; beyond 2^53, where jq would round it, a "0x" string. */
void put_int(const char *key, int64_t value);
void put_hex(const char *key, uint64_t value);
/* These write null for what is unknown: a negative number, PROC_UNKNOWN or NULL. */
void put_known_bool(const char *key, int value);
void put_known_int(const char *key, int64_t value);
void put_uint(const char *key, uint64_t value);
void put_limit(const char *key, uint64_t value); /* or "unlimited" */
void put_address(const char *key, uint64_t value);
void put_octal(const char *key, int64_t value);
/* count / per_unit, where that is a power of ten: exact, with no exponent and no trailing zero. */
void put_decimal(const char *key, uint64_t count, uint64_t per_unit);
/* A number that is already spelled as JSON has it. */
void put_numeral(const char *key, const char *text);
/* In seconds. From a million seconds up, as for a time since the epoch, cut to the microsecond. */
void put_time(const char *key, uint64_t nanoseconds);
void put_device(const char *key, uint64_t device);
void put_string(const char *key, const char *text);
void put_strings(const char *key, const char *const *texts);
void put_signal(const char *key, const struct proc *proc, int signal);
void put_signals(const char *key, const struct proc *proc, const struct proc_set *signals);
void put_value(const char *key, const struct proc_value *value);
/* As exit_status, signal and core_dumped; all are null for -1. */
void put_wait_status(int status);
/* A call that a thread is in, or null. */
void put_raw_call(const char *key, const struct proc_call *call, bool with_arguments);
/* The same into an object that is open. */
void put_call_members(const struct proc_call *call, bool with_arguments);
/* Bytes that are not UTF-8 become U+FFFD, and KEY_hex then has them all. */
void put_bytes(const char *key, const char *bytes, size_t length);

/* For json_values.c: a key with a suffix, and bytes as hex digits. Both last as long as the row. */
const char *sibling_key(const char *key, const char *suffix);
void put_hex_bytes(const char *key, const char *bytes, size_t length);
bool is_utf8(const char *bytes, size_t length);
