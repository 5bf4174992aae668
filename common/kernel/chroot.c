#include "kernel/chroot.h"

#include "kernel/procfs.h"

/* A root that is not a link of /proc is shown as it names itself. */
static struct root_path shown_root(const char *root)
{
    struct root_path shown;
    const ssize_t length = readlink(root, shown.text, sizeof(shown.text) - 1);

    if (length > 0 && shown.text[0] == '/')
        shown.text[length] = '\0';
    else
        strlcpy(shown.text, "/", sizeof(shown.text));
    return shown;
}

/* ".." stops at our root and at the top of a mount namespace, but not at another's root. */
struct root_path start_of_shown_paths(const char *root)
{
    const struct root_path shown = shown_root(root);
    struct root_path start;

    strlcpy(start.text, root, sizeof(start.text));
    for (const char *slash = shown.text; slash && slash[1]; slash = strchr(slash + 1, '/'))
        strlcat(start.text, "/..", sizeof(start.text));
    return start;
}

struct root_path start_of_thread_paths(pid_t tid)
{
    return start_of_shown_paths(proc_path(tid, "root").text);
}

const char *own_name_of_path(const char *root, const char *path)
{
    return path_within(shown_root(root).text, path);
}
