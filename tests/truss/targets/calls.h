/*
 * For programs that make calls and say what a tracer must report of each. A getppid follows every
 * such call, and a line of JSON on standard output has its source line, result and arguments.
 */
#pragma once

#include <ctype.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include "../../targets/target.h"

/*
 * The arguments are JSON with less punctuation: a bare word, or a number that begins with 0x or 0,
 * is a string, and quotes are single. Members that are not named are not checked. The word
 * `absent` stands for a member that must not be there, and `address` for any address.
 */
#define CHECK(call, ...)                                                                           \
    ({                                                                                             \
        const long result_ = (long)(call);                                                         \
        const int error_ = result_ == -1 ? errno : 0;                                              \
        syscall(SYS_getppid);                                                                      \
        expect(__LINE__, result_, error_, __VA_ARGS__);                                            \
        result_;                                                                                   \
    })

#define BAD ((void *)0x10)
/* A 32-bit value in a register whose upper half is junk. */
#define JUNK(value) ((long)(0xdeadbeef00000000 | (uint32_t)(value)))

static inline void write_as_json(FILE *out, const char *text)
{
    while (*text) {
        int length = 0;

        while (isalnum(text[length]) || text[length] == '_')
            length++;
        const bool bare = length == 0 || (isdigit(*text) && (*text != '0' || length == 1)) ||
                          !strncmp(text, "null", 4) || !strncmp(text, "true", 4) ||
                          !strncmp(text, "false", 5);
        if (*text == '\'') {
            length = (int)strcspn(text + 1, "'") + 2;
            fprintf(out, "\"%.*s\"", length - 2, text + 1);
        } else {
            length = length ? length : 1;
            fprintf(out, bare ? "%.*s" : "\"%.*s\"", length, text);
        }
        text += length;
    }
}

__attribute__((format(printf, 4, 5))) static inline void expect(int line, long result, int error,
                                                                const char *format, ...)
{
    char arguments[8192];
    va_list rest;

    va_start(rest, format);
    vsnprintf(arguments, sizeof(arguments), format, rest);
    va_end(rest);
    printf("{\"line\":%d,\"result\":%ld,\"errno\":", line, result);
    write_as_json(stdout, error ? strerrorname_np(error) : "null");
    printf(",\"args\":{");
    write_as_json(stdout, arguments);
    printf("}}\n");
}

/* A copy of some bytes that ends where an unmapped page begins. */
static inline void *at_edge(const void *bytes, size_t size)
{
    const size_t page = (size_t)getpagesize();
    char *room = mmap(NULL, 3 * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    if (room == MAP_FAILED)
        err(1, "mmap");
    must(munmap(room + page, page));
    return memcpy(room + page - size, bytes, size);
}
