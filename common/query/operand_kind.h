/* What an operand is, for the words of an error. Nothing is opened but a regular file. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum operand_kind {
    OPERAND_UNKNOWN,
    /* By its form. */
    OPERAND_PID,
    OPERAND_EMPTY,
    OPERAND_DASH,
    OPERAND_PID_LIST,   /* 12,34 or "12 34" */
    OPERAND_PADDED_PID, /* with blanks or the end of a line */
    OPERAND_SIGNED_PID,
    OPERAND_JOB,     /* %1 */
    OPERAND_ADDRESS, /* :8080 or host:8080 */
    /* By what has that name. */
    OPERAND_PROCESS_NAME,
    OPERAND_MISSING_PATH,
    OPERAND_DANGLING_LINK,
    OPERAND_FILE_OF_PROC, /* /proc/12/exe */
    OPERAND_OWN_PROC,     /* /proc/self */
    OPERAND_OTHER_PROC,   /* a /proc/PID of Linux, under another path */
    OPERAND_DIRECTORY,
    OPERAND_DEVICE, /* or a socket */
    OPERAND_UNREADABLE,
    OPERAND_PROGRAM, /* or a library, or a script */
    OPERAND_PID_FILE,
    OPERAND_EMPTY_FILE,
    OPERAND_TEXT,
    OPERAND_OTHER_FILE, /* or a pipe: it may be a core */
    OPERAND_KINDS
};

/* It may overwrite proc_error(). */
enum operand_kind kind_of_operand(const char *operand);

/* As core.41, relay.core or vmcore are, and score.lock is not. */
bool is_named_like_core(const char *path);
/* Like an ELF file or a compressed one, as far as these bytes go. False if there are none. */
bool starts_like_core(const unsigned char *start, size_t size);
/* Whether a file or directory seems meant as a saved process, be it whole or not. */
bool is_meant_as_core(const char *path);
