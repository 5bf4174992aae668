/* The table of holders. A column that is empty in every line is left out. */
#include <bsd/libutil.h>
#include <fcntl.h>
#include <pwd.h>
#include <stdio.h>

#include "cli/socket.h"
#include "companions/pwho/pwho.h"
#include "util/cache.h"

/* A longer cell pushes the rest of its own line aside, and leaves the others narrow. */
enum { WIDEST_COLUMN = 64, SHORT_CONTAINER_ID = 12 };

/* For a cell whose text is not in the record as it stands. */
struct room {
    char text[64];
};

const char *role_name(enum hold_role role)
{
    static const char *const names[HOLD_ROLES] = {[HOLD_FD] = "fd",
                                                  [HOLD_CWD] = "cwd",
                                                  [HOLD_ROOT] = "root",
                                                  [HOLD_EXE] = "exe",
                                                  [HOLD_MAP] = "map"};

    return names[role];
}

const char *access_name(const struct holder *holder)
{
    static const char *const names[] = {[O_RDONLY] = "r", [O_WRONLY] = "w", [O_RDWR] = "rw"};

    return (size_t)holder->access < COUNT(names) ? names[holder->access] : NULL;
}

static const char *number_in(struct room *room, uint64_t number)
{
    *format_integer(room->text, number) = '\0';
    return room->text;
}

static const char *bytes_in(struct room *room, uint64_t bytes)
{
    /* As in "256K" and "1.5G". */
    enum { SHORT_SIZE = 5 };

    if (bytes > INT64_MAX || humanize_number(room->text, SHORT_SIZE, (int64_t)bytes, "",
                                             HN_AUTOSCALE, HN_DECIMAL | HN_NOSPACE | HN_B) < 0)
        return "-";
    return room->text;
}

static const char *pid_cell(const struct holder *holder, struct room *room)
{
    return number_in(room, (uint64_t)holder->process->pid);
}

static const char *user_cell(const struct holder *holder, struct room *room)
{
    static struct arena arena;
    static struct cache users;
    const uint64_t uid = holder->process->euid;
    struct user {
        uint64_t uid;
        const char *name;
    } *user = cache_find(&users, uid);

    if (uid == PROC_UNKNOWN)
        return "-";
    if (!user) {
        const struct passwd *account = COUNTED_LOOKUP(getpwuid((uid_t)uid));

        need((user = arena_alloc(&arena, sizeof(*user))) != NULL);
        *user = (struct user){uid, account ? arena_strdup(&arena, account->pw_name) : NULL};
        cache_add(&users, user);
    }
    return user->name ? user->name : number_in(room, uid);
}

static const char *command_cell(const struct holder *holder, struct room *room)
{
    (void)room;
    return holder->process->comm && *holder->process->comm ? holder->process->comm : "-";
}

static const char *service_cell(const struct holder *holder, struct room *room)
{
    const struct cgroup_owner *owner = &holder->process->owner;

    if (owner->container) {
        strlcpy(room->text, owner->container, SHORT_CONTAINER_ID + 1);
        return room->text;
    }
    if (owner->unit)
        return owner->unit;
    return owner->path && !equal(owner->path, "/") ? owner->path : "-";
}

static const char *how_cell(const struct holder *holder, struct room *room)
{
    const char *access = access_name(holder);

    if (holder->fd < 0)
        return holder->role == HOLD_FD ? "-" : role_name(holder->role);
    snprintf(room->text, sizeof(room->text), "fd:%d%s", holder->fd, access ? access : "");
    return room->text;
}

static const char *space_cell(const struct holder *holder, struct room *room)
{
    return bytes_in(room, holder->allocated);
}

static const char *kind_cell(const struct holder *holder, struct room *room)
{
    (void)room;
    return holder->lock->lock.kind;
}

static const char *mode_cell(const struct holder *holder, struct room *room)
{
    const char *mode = holder->lock->lock.mode;

    (void)room;
    return mode && equal(mode, "unlock") ? "breaking" : mode;
}

static const char *range_cell(const struct holder *holder, struct room *room)
{
    const struct proc_lock *lock = &holder->lock->lock;

    if (lock->start == PROC_UNKNOWN || lock->end == PROC_UNKNOWN)
        return NULL;
    if (lock->end == PROC_UNLIMITED && lock->start == 0)
        return "all";
    if (lock->end == PROC_UNLIMITED)
        snprintf(room->text, sizeof(room->text), "%" PRIu64 "-end", lock->start);
    else
        snprintf(room->text, sizeof(room->text), "%" PRIu64 "-%" PRIu64, lock->start, lock->end);
    return room->text;
}

static const char *state_cell(const struct holder *holder, struct room *room)
{
    (void)room;
    return holder->lock->waiting ? "waits" : "holds";
}

/* These stand before the path, where no file's name can imitate them. */
static const char *note_cell(const struct holder *holder, struct room *room)
{
    const char *fate = holder->replaced > 0 ? "replaced" : holder->deleted ? "deleted" : NULL;

    if (!holder->by_other_mount)
        return fate;
    snprintf(room->text, sizeof(room->text), "%s%sother-mount", fate ? fate : "", fate ? "," : "");
    return room->text;
}

#define FOR(question) (1U << (question))

static const struct column {
    const char *title;
    const char *(*cell)(const struct holder *, struct room *); /* NULL is empty */
    unsigned questions;                                        /* of FOR(); 0 for all */
    bool is_number;
} columns[] = {
    {"PID", pid_cell, 0, true},
    {"USER", user_cell, 0, false},
    {"COMMAND", command_cell, 0, false},
    {"SERVICE", service_cell, 0, false},
    {"HOW", how_cell, 0, false},
    {"SPACE", space_cell, FOR(ASK_DELETED), true},
    {"STATE", state_cell, FOR(ASK_LOCKS), false},
    {"LOCK", kind_cell, FOR(ASK_LOCKS), false},
    {"MODE", mode_cell, FOR(ASK_LOCKS), false},
    {"BYTES", range_cell, FOR(ASK_LOCKS), false},
    {"NOTE", note_cell, 0, false},
};

/* Of the text as out_escaped() writes it, taking each character for one column. */
static int width_of(const char *text)
{
    char escaped[WIDEST_COLUMN * LONGEST_ESCAPE * LONGEST_ESCAPE];
    const size_t length =
        escape_bytes(escaped, text, strnlen(text, sizeof(escaped) / LONGEST_ESCAPE), false);
    int width = 0;

    for (size_t i = 0; i < length; i++)
        width += (escaped[i] & 0xc0) != 0x80;
    return width;
}

/* 0 if it is to be left out. */
static int measure(const struct column *column, enum holder_question question,
                   const struct vector *holders)
{
    struct room room;
    int width = 0;

    if (column->questions && !(column->questions & FOR(question)))
        return 0;
    FOR_EACH_IN(const struct holder, holder, holders) {
        const char *text = column->cell(holder, &room);
        const int own = text ? width_of(text) : 0;

        width = MAX(width, own);
    }
    return width == 0 ? 0 : MAX(MIN(width, WIDEST_COLUMN), (int)strlen(column->title));
}

static void print_cell(const struct column *column, const char *text, int width)
{
    const int padding = width - (text ? width_of(text) : 1);

    out_repeat(' ', column->is_number ? padding : 0);
    out_escaped(text);
    out_repeat(' ', column->is_number ? 1 : MAX(padding, 0) + 1);
}

static void print_line(const struct holder *holder, const int *widths)
{
    struct room room;

    FOR_EACH(column, columns)
        if (widths[column - columns] > 0)
            print_cell(column, holder ? column->cell(holder, &room) : column->title,
                       widths[column - columns]);
    if (!holder)
        out_text("WHAT");
    else if (holder->socket)
        out_socket(holder->socket);
    else if (!holder->path && holder->file.inode != PROC_UNKNOWN)
        out_printf("inode %" PRIu64, holder->file.inode);
    else
        out_escaped(holder->path);
    out_char('\n');
}

static void print_total(const struct holder_answer *answer)
{
    const struct deleted_total total = holders_deleted_total(answer);
    struct room room;

    out_printf("total: %s%s in %zu deleted file%s", total.unmeasured ? "at least " : "",
               bytes_in(&room, total.allocated), total.files, total.files == 1 ? "" : "s");
    if (total.unmeasured)
        out_printf(", of which %zu could not be measured", total.unmeasured);
    out_char('\n');
}

/* The lines are in the order of their services. A scope, such as a login's, cannot be restarted. */
static void print_services(const struct holder_answer *answer)
{
    const char *previous = NULL;
    struct room room;

    FOR_EACH_IN(const struct holder, holder, &answer->holders) {
        const struct cgroup_owner *owner = &holder->process->owner;
        const char *suffix = owner->unit ? strrchr(owner->unit, '.') : NULL;
        const char *name = owner->container                      ? owner->container
                           : suffix && equal(suffix, ".service") ? owner->unit
                                                                 : NULL;

        if (!name || (previous && equal(previous, name)))
            continue;
        out_text(previous ? " " : "to restart: ");
        out_escaped(service_cell(holder, &room));
        previous = name;
    }
    out_text(previous ? "\n" : "");
}

void print_holders(enum holder_question question, const struct holder_answer *answer)
{
    int widths[COUNT(columns)];

    if (answer->holders.count == 0)
        return;
    FOR_EACH(column, columns)
        widths[column - columns] = measure(column, question, &answer->holders);
    print_line(NULL, widths);
    FOR_EACH_IN(const struct holder, holder, &answer->holders)
        if (out_error() == 0)
            print_line(holder, widths);
    if (question == ASK_DELETED)
        print_total(answer);
    if (question == ASK_STALE)
        print_services(answer);
}

void print_pids(const struct holder_answer *answer)
{
    AUTO_VECTOR struct vector pids = {0};
    uint64_t previous = 0;

    FOR_EACH_IN(const struct holder, holder, &answer->holders) {
        const uint64_t pid = (uint64_t)holder->process->pid;

        /* These pids are often given to kill, which is not meant for those that wait. */
        if (!holder->lock || !holder->lock->waiting)
            need(VECTOR_ADD(&pids, pid) == 0);
    }
    vector_sort(&pids, sizeof(uint64_t));
    FOR_EACH_IN(const uint64_t, pid, &pids) {
        if (*pid != previous)
            out_printf("%" PRIu64 "\n", *pid);
        previous = *pid;
    }
}
