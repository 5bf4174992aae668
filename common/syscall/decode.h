/* Turns the registers and memory of a system call into typed values. It knows no output format. */
#pragma once

#include "arch/arch.h"
#include "syscall/calls.h"
#include "util/value.h"

enum { MOST_ARGUMENTS = 7 };

struct field;

struct decode_limits {
    size_t data;     /* bytes of a buffer */
    size_t elements; /* of an array */
};

/* What `netlink_protocol` may also give: the latter is the kernel's MAX_LINKS. */
enum { NOT_NETLINK = -1, UNKNOWN_NETLINK_PROTOCOL = 32 };

/* One call, from its entry to its exit. Fill in the first part; the arena is reused. */
struct decoder {
    const struct arch *arch;
    const struct decode_limits *limits;
    /* Returns how many bytes could be read. */
    size_t (*read)(void *context, uint64_t address, void *buffer, size_t size);
    /* Optional: a descriptor's NETLINK_* protocol. Without it, only an address tells a netlink
     * socket. */
    int (*netlink_protocol)(void *context, int fd);
    /* Optional: is told the range of bytes that a pointer leads to, and says whether to decode
     * them. */
    bool (*touch)(void *context, const struct field *field, uint64_t address, uint64_t size);
    void *context;

    struct arena arena;
    enum call call;                /* for i386's socketcall and ipc, the call that they stand for */
    const struct proc_value *args; /* a record */
    const struct proc_value *meaning; /* the result by name, as F_GETFL's flags; mostly NULL */

    uint64_t values[MOST_ARGUMENTS];
    uint64_t lengths_at_entry[MOST_ARGUMENTS];
    struct proc_value *slots[MOST_ARGUMENTS];
    /* The headers of the messages to be received, as they were at entry, from the next one on. */
    const unsigned char *headers;
    size_t nheaders, header_size;
    const struct field *result_field;
    bool returned;
    int family; /* of the socket address that was last decoded */
    uint64_t result;
    uint64_t transferred; /* what is left of the bytes that the call filled vectors with */
    size_t budget;        /* what is left of the bytes that one call may have copied */
};

/* Reads the inputs. Outputs show as their addresses. */
void decode_entry(struct decoder *decoder, const struct proc_call *call);
/* Reads the outputs of a call that succeeded. */
void decode_exit(struct decoder *decoder, int64_t result);
/* Reads the output of a call that a signal has cut short: the time that a sleep had left. */
void decode_interruption(struct decoder *decoder);
/* After decode_entry(): what the call returns, which may depend on its sub-command. */
enum call_result decoder_result_kind(const struct decoder *decoder);
/* A siginfo_t as the kernel gives it to this process. */
void add_siginfo(struct builder *to, const char *name, const void *siginfo, size_t word_size);

/* For the renderers. */
struct span;
extern const struct field *const call_signatures[CALL_COUNT];
/* Copies target memory into the arena: all of it, or with `bytes` NULL none. */
struct span decoder_fetch(struct decoder *decoder, uint64_t address, size_t length);
struct span decoder_fetch_string(struct decoder *decoder, uint64_t address, size_t limit);
/* The `length` bytes at an offset of a span, or as many of them as it has. */
struct span span_part(struct span whole, size_t offset, size_t length);
/* Adds a value for bytes whose layout a table has. */
void decode_span(struct decoder *decoder, struct builder *to, const char *name,
                 const struct field *field, struct span span);
/* If a call has its arguments in memory: changes decoder->call, and fetches them as registers. */
void unpack_indirect_call(struct decoder *decoder, struct builder *args, uint64_t registers[6]);
/* Which of ipc's registers has an argument of the call that it stands for; -1 if it is in memory.
 */
int ipc_register(uint64_t selector, size_t argument);
/* The little-endian number at an offset; bytes beyond the span count as 0. */
uint64_t span_number_at(struct span span, size_t offset, size_t width);
uint64_t span_number(struct span span);
/* Gives a role to the value that was added last. */
void set_last_role(struct builder *to, enum proc_value_role role);
/* NULL, or the address in hex. */
void add_address_value(struct builder *to, const char *name, uint64_t address);
