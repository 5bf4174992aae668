/*
 * JSON written as it comes. jansson takes microseconds for an event: a fifth of a traced call's
 * time under ptrace, and more than BPF's buffer allows. tests/cli/unit/writers.c checks that
 * jansson reads both ways alike.
 */
#pragma once

#include "util/util.h"

/* In an array the key is NULL. Keys are our own, and need no escapes. */
void direct_open(const char *key, char bracket);
void direct_close(void);
/* Forgets the groups that are open. */
void direct_abandon(void);
void direct_word(const char *key, const char *word, size_t length);
void direct_integer(const char *key, int64_t number);
/* count / per_unit, where that is a power of ten. */
void direct_decimal(const char *key, uint64_t count, uint64_t per_unit);
/* The quick way for printable ASCII that needs no escape. Writes nothing of any other: false. */
bool direct_plain_string(const char *key, const char *bytes, size_t length);
/* Of valid UTF-8. */
void direct_string(const char *key, const char *bytes, size_t length);
