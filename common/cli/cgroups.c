#include "cli/cgroups.h"

#include "cli/cli.h"
#include "sources/live/cgroup/cgroup.h"

static int by_controllers(const void *left, const void *right)
{
    return strcmp(((const struct cgroup_membership *)left)->controllers,
                  ((const struct cgroup_membership *)right)->controllers);
}

/* The kernel's order is that in which the hierarchies were mounted. */
static void list_memberships(struct arena *arena, const char *cgroup_file, struct vector *out)
{
    for (struct cgroup_membership each; cgroup_next_membership(arena, &cgroup_file, &each);)
        need(VECTOR_ADD(out, each) == 0);
    need(!arena->exhausted);
    if (out->count > 1)
        qsort(out->items, out->count, sizeof(struct cgroup_membership), by_controllers);
}

static const char *path_among(const struct vector *memberships, const char *controllers)
{
    FOR_EACH_IN(const struct cgroup_membership, each, memberships)
        if (equal(each->controllers, controllers))
            return each->path;
    return "/";
}

/* "unified" is what v2 is called beside v1. */
static void print_controllers(struct arena *arena, const char *controllers)
{
    char *rest = arena_strdup(arena, *controllers ? controllers : "unified");

    need(rest);
    while (rest) {
        const char *name = strsep(&rest, ",");

        out_escaped(after_prefix(name, "name=") ?: name);
        out_text(rest ? "+" : "");
    }
}

bool print_v1_cgroups(const char *cgroup_file, const char *other_file, const char *lead,
                      char equals, const char *comma)
{
    AUTO_ARENA struct arena arena = {0};
    AUTO_VECTOR struct vector all = {0};
    AUTO_VECTOR struct vector others = {0};
    bool has_v1 = false;
    bool any = false;

    list_memberships(&arena, cgroup_file, &all);
    list_memberships(&arena, other_file, &others);
    /* What has been written, or is not to be, loses its path. */
    FOR_EACH_IN(struct cgroup_membership, each, &all) {
        has_v1 |= *each->controllers != '\0';
        if (equal(each->path, path_among(&others, each->controllers)))
            each->path = NULL;
    }
    FOR_EACH_IN(const struct cgroup_membership, first, &all) {
        const char *path = first->path;

        if (!path || !has_v1)
            continue;
        out_text(any ? comma : lead);
        FOR_EACH_IN(struct cgroup_membership, each, &all) {
            if (!each->path || !equal(each->path, path))
                continue;
            out_text(each == first ? "" : "+");
            print_controllers(&arena, each->controllers);
            each->path = NULL;
        }
        out_char(equals);
        out_escaped(path);
        any = true;
    }
    return any;
}

void put_cgroups(const char *cgroup_file)
{
    AUTO_ARENA struct arena arena = {0};
    AUTO_VECTOR struct vector all = {0};

    if (!cgroup_file) {
        put_null("cgroups");
        return;
    }
    list_memberships(&arena, cgroup_file, &all);
    open_array("cgroups");
    FOR_EACH_IN(const struct cgroup_membership, each, &all) {
        char *rest = *each->controllers ? arena_strdup(&arena, each->controllers) : NULL;

        need(!arena.exhausted);
        open_object(NULL);
        put_int("version", rest ? 1 : 2);
        open_array("controllers");
        while (rest)
            put_string(NULL, strsep(&rest, ","));
        close_group();
        put_string("path", each->path);
        close_group();
    }
    close_group();
}
