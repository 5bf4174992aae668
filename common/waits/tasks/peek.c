/* Reading a thread that may be stuck, and wording commands about it. */
#include "sources/live/host/index.h"
#include "sources/live/live.h"
#include "waits/tasks/tasks.h"

const char *read_thread_file(struct arena *arena, pid_t tid, const char *name)
{
    char *text;

    return read_file(arena, AT_FDCWD, proc_path(tid, "task/%d/%s", tid, name).text, &text, NULL) ==
                   0
               ? text
               : NULL;
}

bool peek_waiter(const struct waiter *waiter, uint64_t address, void *buffer, size_t size)
{
    return read_unless_hung(waiter->proc, address, buffer, size) == size;
}

uint64_t read_waiter_time(const struct waiter *waiter, size_t argument)
{
    const bool is_wide = waiter->word_size == 8 || strstr(waiter->call, "_time64");
    uint32_t words[4] = {0};
    uint64_t seconds;

    if (!peek_waiter(waiter, waiter->args[argument], words, is_wide ? 16 : 8))
        return PROC_UNKNOWN;
    seconds = is_wide ? (uint64_t)words[1] << 32 | words[0] : words[0];
    /* The kernel, too, takes anything longer for 292 years. */
    return MIN(seconds, INT64_MAX / NS_PER_SEC) * NS_PER_SEC + words[is_wide ? 2 : 1];
}

const char *read_kernel_stack(const struct waiter *waiter)
{
    const char *stack = read_thread_file(waiter->arena, waiter->tid, "stack");

    return stack && stack[0] ? stack : NULL;
}

static bool contains(const char *text, const char *word, size_t length)
{
    return text && memmem(text, strlen(text), word, length);
}

bool sleeps_within(const struct waiter *waiter, const char *stack, const char *words)
{
    const char *word;

    for (size_t length; (length = scan_word(&words, &word)) > 0;)
        if (contains(waiter->wchan, word, length) || contains(stack, word, length))
            return true;
    return false;
}

bool other_sleeps_within(pid_t tid, const char *words)
{
    AUTO_ARENA struct arena arena = {0};

    return sleeps_within(&(struct waiter){.wchan = read_thread_file(&arena, tid, "wchan")}, NULL,
                         words);
}

const char *shell_word(struct arena *arena, const char *path)
{
    static const char plain[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+.,:/@";
    static const char quote[] = "'\\''";

    if (path[strspn(path, plain)] == '\0')
        return path;
    char *word = arena_alloc(arena, strlen(path) * strlen(quote) + sizeof("''"));
    if (!word)
        return "";
    char *end = stpcpy(word, "'");
    for (; *path; path++)
        end = *path == '\'' ? stpcpy(end, quote) : mempcpy(end, path, 1);
    *end = '\'';
    return word;
}

bool waiter_shares_namespace(const struct waiter *waiter, const char *kind)
{
    AUTO_CLOSE const int directory = open_proc_dir(waiter->tid);

    return thread_shares_namespace(directory, kind);
}

const char *namespace_prefix(const struct waiter *waiter, const char *kind)
{
    const char *prefix =
        waiter_shares_namespace(waiter, kind)
            ? NULL
            : arena_printf(waiter->arena, "nsenter -t %d -%c ", waiter->tid, *kind);

    return prefix ? prefix : "";
}

bool has_unseen_processes(void)
{
    const struct scan_coverage *coverage = host_index_coverage();

    return !coverage || coverage->unseen > 0 || coverage->hides_pids;
}
