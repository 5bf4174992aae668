/* An open that waits: for the other end of a FIFO, or until a lease on the file is broken. */
#include "kernel/in_root.h"
#include "waits/descriptors/descriptors.h"

struct path_question {
    pid_t tid;
    char path[PATH_MAX]; /* within its root */
    bool answered;
    struct statx attributes;
};

/* O_PATH neither gives a FIFO an end nor breaks a lease. */
static void ask_path(void *data)
{
    struct path_question *question = data;
    AUTO_CLOSE const int root = open(proc_path(question->tid, "root").text, O_PATH | O_CLOEXEC);
    AUTO_CLOSE const int file = root < 0 ? -1 : open_in_root(root, question->path, true);

    question->answered = file >= 0 && statx(file, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC,
                                            STATX_TYPE | STATX_INO, &question->attributes) == 0;
}

/* The path made absolute within the thread's root, or NULL. */
static const char *complete_path(const struct waiter *waiter, int directory, const char *given)
{
    struct arena *arena = waiter->arena;

    if (given[0] == '/')
        return arena_strdup(arena, given);
    const struct proc_path start = directory == AT_FDCWD
                                       ? proc_path(waiter->tid, "cwd")
                                       : proc_path(waiter->tid, "fd/%d", directory);
    const char *root = read_link(arena, AT_FDCWD, proc_path(waiter->tid, "root").text);
    const char *base = read_link(arena, AT_FDCWD, start.text);

    base = root && base ? path_within(root, base) : NULL;
    if (!base)
        return NULL;
    return arena_printf(arena, "%s/%s", equal(base, "/") ? "" : base,
                        given + (after_prefix(given, "./") ? strlen("./") : 0));
}

struct named_file look_up_named_file(const struct waiter *waiter, int directory, const char *given)
{
    struct named_file found = {.path = complete_path(waiter, directory, given)};
    struct path_question question = {.tid = waiter->tid};

    if (found.path && strlcpy(question.path, found.path, PATH_MAX) < PATH_MAX &&
        !helper_budget_spent(descriptor_helper()))
        helper_call(descriptor_helper(), ask_path, &question, sizeof(question));
    if (question.answered) {
        found.format = question.attributes.stx_mode & S_IFMT;
        found.file = file_id_of(&question.attributes);
    }
    return found;
}

/* Nobody has the other end, or the open would have returned. So the chain ends here. */
static void explain_fifo(const struct waiter *waiter, const char *path, enum direction direction,
                         struct wait *out)
{
    out->kind = "fifo_open";
    out->nature = NATURE_BLOCKED;
    out->object = path;
    out->phrase = arena_printf(waiter->arena, "for some process to open %s%s for %s",
                               path ? "the FIFO " : "a FIFO", path ? path : "",
                               direction == READING ? "writing" : "reading");
    add_symbol(&out->detail, "direction", direction_name(direction), 0);
}

int explain_open(const struct waiter *waiter, int directory, uint64_t address, uint64_t flags,
                 struct wait *out)
{
    const enum direction direction = (flags & O_ACCMODE) == O_RDONLY ? READING : WRITING;
    struct named_file named = {0};
    char given[PATH_MAX] = "";

    if (memchr(given, '\0', read_unless_hung(waiter->proc, address, given, sizeof(given))))
        named = look_up_named_file(waiter, directory, given);
    /* The file may have been removed or replaced since, so the kernel's function comes first. */
    if (sleeps_in(waiter, "fifo_open") || sleeps_in(waiter, "wait_for_partner") ||
        named.format == S_IFIFO) {
        explain_fifo(waiter, named.path, direction, out);
        return 0;
    }
    if (named.format != S_IFREG && !sleeps_in(waiter, "break_lease"))
        return 0;
    return explain_lease(waiter, named.file, named.path, flags & O_TRUNC ? WRITING : direction,
                         out);
}
