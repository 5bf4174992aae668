#include "sources/live/cgroup/names.h"

#include "util/scan.h"

enum { ID_LENGTH = 64 };

/* The length of `text` without `suffix`; 0 if it does not end so. */
static size_t length_before(const char *text, const char *suffix)
{
    const size_t length = strlen(text);
    const size_t tail = strlen(suffix);

    return length > tail && equal(text + length - tail, suffix) ? length - tail : 0;
}

const char *unescape_unit(struct arena *arena, const char *name, size_t length)
{
    char *text = arena_strndup(arena, name, length);
    char *to = text;

    if (!text)
        return NULL;
    for (const char *from = text; *from; from++) {
        const bool is_escape =
            after_prefix(from, "\\x") && digit_value(from[2]) < 16 && digit_value(from[3]) < 16;
        const unsigned byte = is_escape ? digit_value(from[2]) << 4 | digit_value(from[3]) : 0;

        *to++ = (char)(byte ? byte : (unsigned char)*from);
        from += byte ? 3 : 0;
    }
    *to = '\0';
    return text;
}

/* systemd puts an underscore before a name that could be taken for one of the kernel's files. */
static const char *unit_in(const char *name)
{
    static const char *const kinds[] = {".service", ".scope", ".slice",
                                        ".socket",  ".mount", ".swap"};

    name += *name == '_';
    FOR_EACH(kind, kinds)
        if (length_before(name, *kind))
            return name;
    return NULL;
}

/*
 * Docker, containerd, CRI-O and podman, under Kubernetes or not, have ids of 64 hexadecimal digits.
 * The cgroupfs driver names a group ID or RUNTIME-ID, the systemd driver RUNTIME-ID.scope, and a
 * mixture of the two SLICE:RUNTIME:ID. conmon watches a container from outside.
 */
static const char *id_in(struct arena *arena, const char *name)
{
    const size_t end = length_before(name, ".scope") ?: strlen(name);
    const char *id = end >= ID_LENGTH ? name + end - ID_LENGTH : NULL;

    if (!id || strspn(id, "0123456789abcdef") != ID_LENGTH || strstr(name, "conmon-"))
        return NULL;
    return id == name || strchr("-:", id[-1]) ? arena_strndup(arena, id, ID_LENGTH) : NULL;
}

/* Containers that go by a name. The first row that fits decides. */
static const struct naming {
    const char *parent; /* or NULL for any */
    const char *prefix, *suffix;
    const char *child; /* what the rest of the path starts with */
    bool is_container;
} namings[] = {
    {NULL, "lxc.payload.", "", "", true},
    {"lxc.payload", "", "", "", true},
    {"lxc", "", "", "", true},
    {NULL, "systemd-nspawn@", ".service", "", true},
    {NULL, "machine-qemu\\x2d", ".scope", "", false},
    {NULL, "machine-", ".scope", "", true},
    {"machine.slice", "", ".scope", "/payload", true},
};

static const char *named_container(struct arena *arena, const char *parent,
                                   const struct cgroup_step *step)
{
    FOR_EACH(naming, namings) {
        const char *name = after_prefix(step->name, naming->prefix);
        const size_t length = name ? length_before(name, naming->suffix) : 0;

        if (length && (!naming->parent || equal(parent, naming->parent)) &&
            after_prefix(step->rest, naming->child))
            return naming->is_container ? unescape_unit(arena, name, length) : NULL;
    }
    return NULL;
}

bool cgroup_next_step(struct arena *arena, struct cgroup_step *step)
{
    const char *parent = step->name ? step->name : "";
    const char *start = step->rest + strspn(step->rest, "/");
    size_t length = strcspn(start, "/");

    step->rest = start + length;
    /* A zombie's group may have been removed. */
    if (!*step->rest)
        length = length_before(start, " (deleted)") ?: length;
    step->name = length ? arena_strndup(arena, start, length) : NULL;
    if (!step->name)
        return false;
    step->unit = unit_in(step->name);
    step->is_slice = length_before(step->name, ".slice") > 0;
    const char *id = id_in(arena, step->name);
    step->has_id = id != NULL;
    step->container = id ? id : named_container(arena, parent, step);
    return true;
}

/* The innermost of each: a user's own service, or a container in a container. */
static struct cgroup_owner owner_in(struct arena *arena, const char *path)
{
    struct cgroup_owner owner = {.path = path};

    for (struct cgroup_step step = {.rest = path}; path && cgroup_next_step(arena, &step);) {
        if (step.container) {
            owner.container = step.container;
            /* A unit above a container is its runtime's, or its user's. */
            owner.unit = NULL;
        }
        if (step.unit && !step.is_slice)
            owner.unit = step.unit;
    }
    return owner;
}

static int how_telling(const struct cgroup_owner *owner)
{
    return owner->container ? 2 : owner->unit ? 1 : 0;
}

/* A runtime that knows only v1 leaves its containers in its own group of v2. */
struct cgroup_owner cgroup_owner_of(struct arena *arena, const char *cgroup_file)
{
    struct cgroup_owner best = owner_in(arena, main_cgroup_path(arena, cgroup_file));

    for (struct cgroup_membership each;
         !best.container && cgroup_next_membership(arena, &cgroup_file, &each);) {
        const struct cgroup_owner other = owner_in(arena, each.path);
        if (how_telling(&other) > how_telling(&best))
            best = other;
    }
    return best;
}
