/*
 * The language of calls.def and structures.def. A field is an argument of a call or a member of a
 * structure: the same words describe both, and the layout follows from the target's word size.
 */
#pragma once

#include "syscall/constants.h"
#include "util/value.h"

struct decoder;

/* Bytes copied from the target. */
struct span {
    const unsigned char *bytes;
    size_t length;
    bool truncated;
};

/* Adds one value for bytes that no table can describe. */
typedef void renderer(struct decoder *decoder, struct builder *to, const char *name,
                      struct span span);

#define UNUSED_DECODER struct decoder *decoder __attribute__((unused))

enum form {
    FORM_END,
    FORM_SIGNED,
    FORM_UNSIGNED,
    FORM_HEX,
    FORM_OCTAL,
    FORM_ADDRESS,
    FORM_ENUM, /* the bits of `size` are no part of it */
    FORM_HEX_ENUM,
    FORM_FLAGS,
    FORM_SPECIAL, /* a number, given to `render` */
    FORM_POINTER, /* to `count` of `element`, or to `count` bytes for `render` */
    FORM_STRUCT,  /* of the fields at `element` */
    FORM_ARRAY,   /* of `size` of `element`, in place; if that is 0, just `element` */
    FORM_BYTES,   /* `size` bytes in place, for `render` */
    FORM_HIDDEN,  /* takes room and is not shown */
    FORM_SELECT,  /* one of `choices`, by a sibling's value under the mask `size` */
    FORM_BY_ARCH, /* element[arch] */
};

enum direction {
    DIRECTION_IN,         /* read at entry */
    DIRECTION_OUT,        /* read at a successful exit */
    DIRECTION_OUT_IF_ANY, /* the same, unless the result is 0 */
    DIRECTION_OUT_IF_CUT, /* read at the exit of a call that a signal has cut short */
    DIRECTION_UPDATED,    /* read at entry, and replaced at a successful exit */
    DIRECTION_ECHOED,     /* read at entry, and again at a successful exit as a second value */
};

enum count {
    COUNT_FIXED,   /* `size`; if that is 0, one, which is not shown as a list */
    COUNT_STRING,  /* up to a NUL, and at most `size` bytes */
    COUNT_SIBLING, /* the value of a sibling; for `render`, times `size` if that is set */
    COUNT_RESULT,  /* the call's result, but no more than a sibling */
    COUNT_POINTED, /* the int that a sibling points to, but no more than it was at entry */
    COUNT_BITS,    /* the bytes for as many bits as a sibling says */
    COUNT_FILLED,  /* a sibling, but no more than is left of what the call transferred */
};

/* Widths that the convention decides. A SHORT_ID is a user or group of i386's first calls. */
enum { WORD = 0xff, SHORT_ID = 0xfe };

struct field {
    const char *name;
    uint8_t form, width, direction, count, sibling, role;
    bool sized; /* `count` is of bytes, of one `element` that may be an older and shorter version */
    /* Of a structure: it is a msghdr. Of an argument: it leads to those that the call receives. */
    bool has_sender;
    uint64_t size;
    const struct name *names;
    const struct field *element;
    const struct field *echo; /* what to read at exit, if it is not this field again */
    const struct field_choice *choices;
    renderer *render;
};

/* layout.c */
enum { MOST_MEMBERS = 40 };
struct field_layout {
    size_t size, alignment;
};
size_t field_width_of(const struct decoder *decoder, const struct field *field);
const struct field *field_for_arch(const struct decoder *decoder, const struct field *field);
struct field_layout field_layout_of(const struct decoder *decoder, const struct field *field);

struct field_choice {
    uint64_t value;
    bool otherwise; /* the last choice, which matches anything */
    struct field field;
    const struct field *result; /* what the call then returns, if it is more than a number */
};

// clang-format off
#define SCALAR(id, how, bytes) {.name = #id, .form = FORM_##how, .width = (bytes)}
#define NAMING(id, how, bytes, table) {.name = #id, .form = FORM_##how, .width = (bytes), .names = (table)}
#define SPECIAL(id, bytes, function) {.name = #id, .form = FORM_SPECIAL, .width = (bytes), .render = (function)}

#define U8(id)            SCALAR(id, UNSIGNED, 1)
#define I16(id)           SCALAR(id, SIGNED, 2)
#define U16(id)           SCALAR(id, UNSIGNED, 2)
#define INT(id)           SCALAR(id, SIGNED, 4)
#define UINT(id)          SCALAR(id, UNSIGNED, 4)
#define LONG(id)          SCALAR(id, SIGNED, WORD)
#define ULONG(id)         SCALAR(id, UNSIGNED, WORD)
#define I64(id)           SCALAR(id, SIGNED, 8)
#define U64(id)           SCALAR(id, UNSIGNED, 8)
#define HEX32(id)         SCALAR(id, HEX, 4)
#define HEX64(id)         SCALAR(id, HEX, 8)
#define HEX(id)           SCALAR(id, HEX, WORD)
#define ADDR(id)          SCALAR(id, ADDRESS, WORD)
#define ADDR64(id)        SCALAR(id, ADDRESS, 8)
#define MODE(id)          SCALAR(id, OCTAL, 2)
#define FD(id)            {.name = #id, .form = FORM_SIGNED, .width = 4, .role = PROC_ROLE_DESCRIPTOR}
#define DIRFD(id)         {.name = #id, .form = FORM_ENUM, .width = 4, .names = directory_fds, .role = PROC_ROLE_DIRECTORY}
#define ENUM(id, table)   NAMING(id, ENUM, 4, table)
#define CODE(id, table)   NAMING(id, HEX_ENUM, 4, table)
#define FLAGS(id, table)  NAMING(id, FLAGS, 4, table)
#define FLAGS64(id, table) NAMING(id, FLAGS, 8, table)
#define NO_FLAGS(id)      FLAGS(id, no_flags)
#define OWNER(id, bytes)  SPECIAL(id, bytes, render_owner)
#define UID(id)           OWNER(id, 4)
#define OLD_UID(id)       OWNER(id, SHORT_ID)
#define SIGNAL(id)        SPECIAL(id, 4, render_signal)
/* Pads a structure to a multiple of `size`; as an argument, a register that only 64-bit callers pass. */
#define ALIGN_TO(bytes)   {.form = FORM_HIDDEN, .size = (bytes)}
#define HIGH_HALF         ALIGN_TO(8)
#define UNUSED(bytes)     {.form = FORM_HIDDEN, .width = (bytes)}

/* A type, for an element or a layout. */
#define TYPE(...)         (&(const struct field)__VA_ARGS__)
#define STRUCT(...)       {.form = FORM_STRUCT, .element = (const struct field[]){__VA_ARGS__, {0}}}
#define BY_ARCH(x86_64, i386, aarch64) {.form = FORM_BY_ARCH, .element = (const struct field[]){x86_64, i386, aarch64}}
#define EMBED(id, type)   {.name = #id, .form = FORM_ARRAY, .element = &(type)}
#define ARRAY(id, type, n) {.name = #id, .form = FORM_ARRAY, .element = &(type), .size = (n)}
#define BYTES(id, n, function) {.name = #id, .form = FORM_BYTES, .size = (n), .render = (function)}
#define CHARS(id, n)      BYTES(id, n, render_text)

#define POINTER(id, way, ...) {.name = #id, .form = FORM_POINTER, .width = WORD, .direction = DIRECTION_##way, __VA_ARGS__}
#define IN(id, type)      POINTER(id, IN, .element = &(type))
#define OUT(id, type)     POINTER(id, OUT, .element = &(type))
#define OUT_IF_ANY(id, type) POINTER(id, OUT_IF_ANY, .element = &(type))
#define UPDATED(id, type) POINTER(id, UPDATED, .element = &(type))
#define TEXT(id, what)    POINTER(id, IN, .count = COUNT_STRING, .size = PATH_MAX, .render = render_data, .role = PROC_ROLE_##what)
#define PATH(id)          TEXT(id, PATH)
#define STRING(id)        TEXT(id, NONE)
/* `rule` names a COUNT_*, and `index` the sibling, counted from 0. */
#define LIST(id, way, type, rule, index) POINTER(id, way, .element = &(type), .count = COUNT_##rule, .sibling = (index))
#define BLOB(id, way, function, rule, index) POINTER(id, way, .render = (function), .count = COUNT_##rule, .sibling = (index))
#define SIZED(id, way, type, rule, index) POINTER(id, way, .element = &(type), .count = COUNT_##rule, .sibling = (index), .sized = true)
#define BUFFER(id, way, rule, index, what) POINTER(id, way, .render = render_data, .count = COUNT_##rule, .sibling = (index), .role = PROC_ROLE_##what)
#define DATA_IN(id, index)   BUFFER(id, IN, SIBLING, index, DATA)
#define DATA_OUT(id, index)  BUFFER(id, OUT, RESULT, index, DATA)
#define VALUE_IN(id, index)  BUFFER(id, IN, SIBLING, index, NONE)
#define VALUE_OUT(id, index) BUFFER(id, OUT, RESULT, index, NONE)
/* An input that the kernel writes over: the result comes after it, as ID_out. */
#define ECHOED(id, ...)      POINTER(id, ECHOED, __VA_ARGS__, .echo = TYPE(POINTER(id##_out, OUT, __VA_ARGS__)))

#define UNION(bytes, index, mask, table) {.form = FORM_SELECT, .width = (bytes), .sibling = (index), .size = (mask), .choices = (table)}
#define SELECT(index, mask, table) UNION(WORD, index, mask, table)
/* As a structure's last member, it takes all the bytes that are left, and so does an ARRAY in it. */
#define REST(index, table) UNION(0, index, ALL_BITS, table)
#define GIVES(number, type, ...) {.value = (number), .result = &(type), .field = __VA_ARGS__}
#define OPENS(number, ...) GIVES(number, a_descriptor, __VA_ARGS__)
#define WHEN(number, ...) {.value = (number), .field = __VA_ARGS__}
#define OTHERWISE(...)    {.otherwise = true, .field = __VA_ARGS__}
#define NOTHING           UNUSED(WORD)
#define ALL_BITS          UINT32_MAX
// clang-format on

/* The layouts that renderers need. */
extern const struct field control_message_layout, mount_status_layout, poll_entry_layout,
    poll_result_layout;

/* render.c */
renderer render_hex, render_data, render_text, render_names, render_signal, render_sigset,
    render_errno, render_owner, render_limit, render_wait_status, render_bit_list,
    render_capabilities, render_clone_flags, render_ipc_flags, render_io_priority,
    render_wake_operation, render_queued_message, render_vector;
/* render_file.c */
renderer render_file_mode, render_device, render_source, render_descriptor_set, render_poll_set,
    render_ioctl_request, render_quota_command, render_dirents, render_dirents64,
    render_mount_status;
/* render_net.c */
renderer render_sockaddr, render_ip_address, render_ethernet_protocol, render_hardware_address,
    render_control, render_option_value;
/* netlink.c: a list of netlink messages. False, and nothing added, if the socket is another kind.
 */
bool add_netlink_messages(struct decoder *decoder, struct builder *to, const char *name,
                          uint64_t address, struct span start, uint64_t length);
/* siginfo.c */
renderer render_siginfo;
