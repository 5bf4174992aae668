/* The kinds of descriptor that have no file: all that is known of them is their text in fdinfo. */

#include "sources/live/fd/fd.h"
#include "syscall/constants.h"

enum form {
    DECIMAL,
    COUNT_IN_HEX,
    HEX,
    BOOLEAN,
    WORD,
    CONSTANT,
    FLAGS,
    OCTAL_FLAGS,
    SIGNALS,
    TIME,
    DEVICE,
    MASK_SIZE,
    PID, /* the last on its line */
};

/* One `key` in fdinfo, and the member that it becomes. */
struct fdinfo_field {
    const char *key, *name;
    enum form form;
    const struct name *names;
};

#define FIELDS(...)                                                                                \
    (const struct fdinfo_field[])                                                                  \
    {                                                                                              \
        __VA_ARGS__,                                                                               \
        {                                                                                          \
            0                                                                                      \
        }                                                                                          \
    }
#define FIELD(key, name, form)                                                                     \
    {                                                                                              \
        key, name, form, NULL                                                                      \
    }

/* So that memory stays bounded with a million watches. The count is always whole. */
enum { MOST_ROWS = 8192 };

static const struct anonymous_kind {
    const char *link, *type;
    const struct fdinfo_field *fields;
    /* Lines that start with row_prefix become a list, each with row_fields. */
    const char *list_name, *row_prefix;
    const struct fdinfo_field *row_fields;
} kinds[] = {
    {"[eventfd]", "eventfd",
     .fields = FIELDS(FIELD("eventfd-count:", "count", COUNT_IN_HEX),
                      FIELD("eventfd-semaphore:", "semaphore", BOOLEAN),
                      FIELD("eventfd-id:", "id", DECIMAL))},
    {"[eventpoll]", "epoll", .list_name = "targets", .row_prefix = "tfd:",
     .row_fields = FIELDS(FIELD("tfd:", "fd", DECIMAL), {" events:", "events", FLAGS, epoll_events},
                          FIELD(" data:", "data", HEX))},
    {"[timerfd]", "timerfd",
     .fields =
         FIELDS({"clockid:", "clock", CONSTANT, clock_ids}, FIELD("it_interval:", "interval", TIME),
                FIELD("it_value:", "remaining", TIME), FIELD("ticks:", "ticks", DECIMAL),
                {"settime flags:", "flags", OCTAL_FLAGS, timerfd_settime_flags})},
    {"[signalfd]", "signalfd", .fields = FIELDS(FIELD("sigmask:", "signals", SIGNALS))},
    {"inotify", "inotify", .list_name = "watches", .row_prefix = "inotify ",
     .row_fields =
         FIELDS(FIELD(" wd:", "wd", COUNT_IN_HEX), FIELD(" sdev:", "device", DEVICE),
                FIELD(" ino:", "inode", COUNT_IN_HEX), {" mask:", "mask", FLAGS, inotify_events})},
    {"[fanotify]", "fanotify",
     .fields = FIELDS({"fanotify flags:", "flags", FLAGS, fanotify_init_flags}),
     .list_name = "marks", .row_prefix = "fanotify ",
     .row_fields = FIELDS({" mask:", "mask", FLAGS, fanotify_events},
                          FIELD(" sdev:", "device", DEVICE), FIELD(" ino:", "inode", COUNT_IN_HEX),
                          FIELD(" mnt_id:", "mount_id", COUNT_IN_HEX))},
    {"[pidfd]", "pidfd",
     .fields = FIELDS(FIELD("Pid:", "pid", PID), FIELD("NSpid:", "ns_pid", PID))},
    {"[userfaultfd]", "userfaultfd",
     .fields = FIELDS(FIELD("pending:", "pending", DECIMAL), FIELD("total:", "total", DECIMAL))},
    {"[io_uring]", "io_uring",
     .fields =
         FIELDS(FIELD("SqMask:", "sq_entries", MASK_SIZE), FIELD("SqHead:", "sq_head", DECIMAL),
                FIELD("SqTail:", "sq_tail", DECIMAL), FIELD("CqMask:", "cq_entries", MASK_SIZE),
                FIELD("CqHead:", "cq_head", DECIMAL), FIELD("CqTail:", "cq_tail", DECIMAL),
                FIELD("UserFiles:", "files", DECIMAL), FIELD("UserBufs:", "buffers", DECIMAL))},
    {"bpf-map", "bpf",
     .fields = FIELDS(
         FIELD("map_id:", "map_id", DECIMAL), {"map_type:", "map_type", CONSTANT, bpf_map_types},
         FIELD("key_size:", "key_size", DECIMAL), FIELD("value_size:", "value_size", DECIMAL),
         FIELD("max_entries:", "max_entries", DECIMAL))},
    {"bpf-prog", "bpf",
     .fields = FIELDS(FIELD("prog_id:", "prog_id", DECIMAL),
                      {"prog_type:", "prog_type", CONSTANT, bpf_prog_types},
                      FIELD("prog_tag:", "prog_tag", WORD))},
    {"bpf_link", "bpf",
     .fields = FIELDS(FIELD("link_id:", "link_id", DECIMAL), FIELD("link_type:", "link_type", WORD),
                      FIELD("prog_id:", "prog_id", DECIMAL))},
    {"btf", "bpf", .fields = FIELDS(FIELD("btf_id:", "btf_id", DECIMAL))},
    {.link = "[perf_event]", .type = "perf_event"},
};

/* "(1, 500000000)" */
static uint64_t parse_time(const char *text)
{
    uint64_t seconds;
    uint64_t nanoseconds;

    if (scan_char(&text, '(') && scan_number(&text, 10, &seconds) && scan_char(&text, ',') &&
        scan_number(&text, 10, &nanoseconds))
        return seconds * NS_PER_SEC + nanoseconds;
    return PROC_UNKNOWN;
}

/* The kernel says -1 of a process that is gone, and 0 of one outside our pid namespace. */
static uint64_t parse_pid(const char *text)
{
    uint64_t pid = 0;

    while (scan_number(&text, 10, &pid))
        continue;
    return pid > 0 ? pid : PROC_UNKNOWN;
}

/* The kernel's own dev_t has 20 bits of minor number. */
static void add_device(struct builder *to, const char *name, uint64_t device)
{
    struct builder numbers = add_group(to, name, PROC_VALUE_RECORD);

    add_number(&numbers, "major", PROC_VALUE_UINT, device >> 20);
    add_number(&numbers, "minor", PROC_VALUE_UINT, device & 0xfffff);
}

static void add_field(struct builder *to, const struct fdinfo_field *field, const char *text)
{
    static const struct {
        unsigned base;
        enum proc_value_type type;
    } forms[] = {
        [DECIMAL] = {10, PROC_VALUE_UINT},     [COUNT_IN_HEX] = {16, PROC_VALUE_UINT},
        [HEX] = {16, PROC_VALUE_HEX},          [BOOLEAN] = {10, PROC_VALUE_BOOL},
        [CONSTANT] = {10, PROC_VALUE_NAME},    [FLAGS] = {16, PROC_VALUE_FLAGS},
        [OCTAL_FLAGS] = {8, PROC_VALUE_FLAGS}, [SIGNALS] = {16, PROC_VALUE_LIST},
        [DEVICE] = {16, PROC_VALUE_RECORD},    [MASK_SIZE] = {16, PROC_VALUE_UINT},
    };
    uint64_t number;

    if (text && field->form == WORD)
        add_bytes(to, field->name, text, strcspn(text, " \n"), false);
    else if (text && field->form == TIME)
        add_known(to, field->name, PROC_VALUE_TIME, parse_time(text));
    else if (text && field->form == PID)
        add_known(to, field->name, PROC_VALUE_UINT, parse_pid(text));
    else if (!text || !scan_number(&text, forms[field->form].base, &number))
        add_null(to, field->name);
    else if (field->form == CONSTANT)
        add_enum(to, field->name, field->names, (int64_t)number);
    else if (field->names)
        add_flags(to, field->name, field->names, number);
    else if (field->form == SIGNALS)
        add_signals(to, field->name, number);
    else if (field->form == DEVICE)
        add_device(to, field->name, number);
    else
        add_number(to, field->name, forms[field->form].type, number + (field->form == MASK_SIZE));
}

static const char *find_in_line(const char *line, const char *key)
{
    const char *found = memmem(line, strcspn(line, "\n"), key, strlen(key));
    return found ? found + strlen(key) : NULL;
}

static bool is_row(const struct anonymous_kind *kind, const char *line)
{
    const char *first_key = kind->row_fields[0].key;

    return first_key && after_prefix(line, kind->row_prefix) && find_in_line(line, first_key);
}

static void add_rows(struct builder *to, const struct anonymous_kind *kind, const char *fdinfo)
{
    struct builder rows = add_group(to, kind->list_name, PROC_VALUE_LIST);
    uint64_t count = 0;

    for (const char *line = fdinfo; line; line = next_line(line)) {
        if (!is_row(kind, line) || ++count > MOST_ROWS)
            continue;
        struct builder row = add_group(&rows, NULL, PROC_VALUE_RECORD);
        for (const struct fdinfo_field *field = kind->row_fields; field->key; field++)
            add_field(&row, field, find_in_line(line, field->key));
    }
    if (count > MOST_ROWS)
        mark_truncated(&rows);
    add_number(to, "count", PROC_VALUE_UINT, count);
}

static void add_details(struct descriptor *descriptor, const struct anonymous_kind *kind)
{
    for (const struct fdinfo_field *field = kind->fields; field && field->key; field++)
        add_field(&descriptor->misc, field, find_key(descriptor->fdinfo, field->key));
    if (kind->list_name && has_whole_fdinfo(descriptor)) {
        add_rows(&descriptor->misc, kind, descriptor->fdinfo);
    } else if (kind->list_name) {
        add_null(&descriptor->misc, kind->list_name);
        add_null(&descriptor->misc, "count");
    }
}

bool describe_anonymous(struct descriptor *descriptor)
{
    const bool detail = descriptor->walk->options & PROC_FDS_DETAIL;
    const char *link = descriptor->link ? descriptor->link : "";
    const char *name = after_prefix(link, "pidfd:") ? "[pidfd]" : after_prefix(link, "anon_inode:");

    if (!name)
        return false;
    descriptor->info.format = 0;
    FOR_EACH(kind, kinds) {
        if (!equal(name, kind->link))
            continue;
        descriptor->info.type = kind->type;
        if (detail && !is_outline(descriptor->walk))
            add_details(descriptor, kind);
        return true;
    }
    descriptor->info.type = "anon_inode";
    if (detail)
        add_string(&descriptor->misc, "name", name);
    return true;
}
