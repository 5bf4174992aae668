#include "sources/live/cgroup/match.h"

#include "sources/live/cgroup/hierarchy.h"
#include "sources/live/cgroup/names.h"
#include "util/files.h"

#define USUAL_MOUNT "/sys/fs/cgroup"

/*
 * A unit's distance is the number of units and containers that it is nested in, so that "nginx" is
 * the host's service even if a container has one too. These come after all such.
 */
enum { AS_TOP_GROUP = PATH_MAX, AS_START_OF_ID, NO_MATCH };
/* A word such as "db" is meant as a name, and must not pick a container whose id starts so. */
enum { SHORTEST_ID = 4 };

/* With one slash before each component, and no other. */
static const char *tidy_path(struct arena *arena, const char *text)
{
    char *path = arena_printf(arena, "/%s", text);
    char *to = path;

    if (!path)
        return NULL;
    for (const char *from = path; *from; from++)
        if (*from != '/' || (from[1] && from[1] != '/'))
            *to++ = *from;
    to[to == path] = '\0';
    return path;
}

static int parse_mounted_path(struct arena *arena, const char *text, struct cgroup_pattern *out)
{
    AUTO_VECTOR struct vector mounts = {0};
    char real[PATH_MAX];
    size_t longest = 0;

    /* Joined controllers have links: /sys/fs/cgroup/cpu leads to cpu,cpuacct. */
    if (check_directory(text) != 0 || absolute_path(text, real) != 0 ||
        cgroup_mounts(arena, &mounts) != 0)
        return 0;
    FOR_EACH_IN(const struct cgroup_mount, mount, &mounts) {
        const char *rest = path_within(mount->point, real);

        if (!rest || strlen(mount->point) <= longest)
            continue;
        longest = strlen(mount->point);
        out->path = cgroup_at_path(arena, mount, rest);
        out->controllers = mount->options;
    }
    return arena_check(arena);
}

int cgroup_parse_pattern(struct arena *arena, const char *text, struct cgroup_pattern *out)
{
    const char *colon = *text == '/' ? NULL : strstr(text, ":/");

    *out = (struct cgroup_pattern){0};
    if (!*text)
        return fail(EINVAL, "give a cgroup's path, a systemd unit or a container's id");
    TRY(parse_mounted_path(arena, text, out));
    if (out->path)
        return 0;
    if (!strchr(text, '/')) {
        out->word = text;
        return 0;
    }
    if (colon) {
        /* A whole line, "4:memory:/a", or the end of one. */
        const char *before = memrchr(text, ':', (size_t)(colon - text));
        const char *list = before ? before + 1 : text;

        out->controllers = arena_strndup(arena, list, (size_t)(colon - list));
        text = colon + 1;
    }
    out->path = tidy_path(arena, path_within(USUAL_MOUNT, text) ?: text);
    return arena_check(arena);
}

static bool is_below(const char *group, const char *path)
{
    const char *rest = path_within(group, path);

    /* "/.." is above the root of our namespace, not below it. */
    return rest && !path_within("/..", rest);
}

static bool is_unit_called(struct arena *arena, const char *unit, const char *word)
{
    const char *const spellings[] = {unit, unescape_unit(arena, unit, strlen(unit))};

    FOR_EACH(spelling, spellings) {
        const char *rest = *spelling ? after_prefix(*spelling, word) : NULL;
        if (rest && (!*rest || equal(rest, ".service")))
            return true;
    }
    return false;
}

static void match_word(struct arena *arena, const char *word, const char *path,
                       struct cgroup_match *best)
{
    unsigned depth = 0;
    bool is_top = true;

    for (struct cgroup_step step = {.rest = path}; cgroup_next_step(arena, &step); is_top = false) {
        const bool is_container = step.container && equal(step.container, word);
        const bool starts_id = step.container && step.has_id && strlen(word) >= SHORTEST_ID &&
                               after_prefix(step.container, word);
        unsigned distance = starts_id ? AS_START_OF_ID : NO_MATCH;

        if (is_top && equal(step.name, word))
            distance = AS_TOP_GROUP;
        if (is_container || (step.unit && is_unit_called(arena, step.unit, word)))
            distance = depth;
        if (distance < best->distance) {
            best->distance = distance;
            best->group = arena_strndup(arena, path, (size_t)(step.rest - path));
            best->identity =
                is_container || distance == AS_START_OF_ID ? step.container : best->group;
        }
        depth += step.container || (step.unit && !step.is_slice);
    }
}

bool cgroup_matches(struct arena *arena, const struct cgroup_pattern *pattern,
                    const char *cgroup_file, struct cgroup_match *out)
{
    *out = (struct cgroup_match){.distance = NO_MATCH};
    for (struct cgroup_membership each; cgroup_next_membership(arena, &cgroup_file, &each);) {
        struct cgroup_match match = {.distance = NO_MATCH, .in_v2 = !*each.controllers};

        if (pattern->word) {
            match_word(arena, pattern->word, each.path, &match);
        } else if (is_below(pattern->path, each.path) &&
                   (!pattern->controllers ||
                    share_controller(arena, each.controllers, pattern->controllers))) {
            match.distance = 0;
            match.identity = match.group = pattern->path;
        }
        if (match.distance < out->distance || (match.distance == out->distance && match.in_v2))
            *out = match;
    }
    return out->distance != NO_MATCH && out->group;
}
