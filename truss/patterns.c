/* -u and -U: [!]LIBS:[:][!]FUNCS, each a list of shell patterns. Later options overrule earlier. */
#include <fnmatch.h>

#include "truss/truss.h"

struct pattern {
    const char *libraries, *functions; /* each is empty for all, or has commas between its items */
    bool excludes_libraries, excludes_functions;
    bool internal, stops;
};

static struct vector patterns;

static bool in_list(const char *list, const char *name, bool literally)
{
    for (const char *item = list; *item; item += strspn(item, ",")) {
        char pattern[256];
        const size_t length = strcspn(item, ",");

        strlcpy(pattern, item, MIN(length + 1, sizeof(pattern)));
        if (literally ? equal(pattern, name) : fnmatch(pattern, name, 0) == 0)
            return true;
        item += length;
    }
    return !list[0] && !literally;
}

static unsigned choose_function(const char *library, const char *name)
{
    const bool is_program = equal(library, "a.out");
    const struct pattern *all = patterns.items;
    unsigned choice = 0;

    for (const struct pattern *pattern = all; pattern < all + patterns.count; pattern++) {
        const bool excludes = pattern->excludes_libraries || pattern->excludes_functions;
        const unsigned own = FUNCTION_TRACED |
                             (pattern->internal || is_program ? FUNCTION_INTERNAL : 0) |
                             (pattern->stops ? FUNCTION_STOPS : 0);

        /* The program and the run-time linker have to be named. */
        if (!in_list(pattern->libraries, library, is_program || equal(library, "ld")))
            continue;
        if (!name)
            choice |= !pattern->excludes_libraries;
        else if (in_list(pattern->functions, name, false))
            choice = excludes ? 0 : choice | own;
        else if (pattern->excludes_functions && !pattern->excludes_libraries && pattern == all)
            choice |= own;
    }
    return choice;
}

void add_function_pattern(const char *text, bool stops)
{
    char *rest = strdup(text);
    struct pattern pattern = {.stops = stops};

    need(rest);
    pattern.excludes_libraries = rest[0] == '!';
    char *libraries = strsep(&rest, ":");
    pattern.libraries = libraries + pattern.excludes_libraries;
    pattern.functions = rest ? rest : "";
    pattern.internal = pattern.functions[0] == ':';
    pattern.functions += pattern.internal;
    pattern.excludes_functions = pattern.functions[0] == '!';
    pattern.functions += pattern.excludes_functions;
    /* As with other lists, one that begins by taking away begins with everything. */
    if (pattern.excludes_libraries && patterns.count == 0)
        need(VECTOR_ADD(&patterns,
                        ((struct pattern){"", "", false, false, pattern.internal, stops})) == 0);
    need(VECTOR_ADD(&patterns, pattern) == 0);
    truss_options.trace.choose_function = choose_function;
}
