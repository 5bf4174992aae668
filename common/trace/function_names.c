#include "trace/function_names.h"

/* A cold part is entered by a jump, in the middle of its function. */
static bool is_cold_part(const char *symbol)
{
    for (const char *mark = symbol; (mark = strstr(mark, ".cold"));) {
        mark += strlen(".cold");
        if (!*mark || (*mark == '.' && mark[1] != '.'))
            return true;
    }
    return false;
}

/* Only qualifiers follow the parameters. Other parentheses are in the name, as a tuple's are. */
static size_t length_without_parameters(const char *name)
{
    const char *end = strrchr(name, ')');

    if (end && strpbrk(end, ">:"))
        end = NULL;
    for (int open = 0; end && end > name && (open += (*end == ')') - (*end == '(')) > 0;)
        end--;
    return end && end > name ? (size_t)(end - name) : strlen(name);
}

const char *function_name(struct arena *arena, struct module *module, const char *symbol,
                          uint64_t address, bool is_go)
{
    /* These mark the ends of Go's code. */
    if (equal(symbol, "runtime.text") || equal(symbol, "runtime.etext"))
        return NULL;
    if (is_go)
        return arena_strdup(arena, symbol);
    if (is_cold_part(symbol))
        return NULL;
    const struct naming *naming = after_prefix(symbol, "_Z") || after_prefix(symbol, "_R")
                                      ? module_naming(module, address, false)
                                      : NULL;
    return naming && naming->function
               ? arena_strndup(arena, naming->function, length_without_parameters(naming->function))
               : arena_strndup(arena, symbol, strcspn(symbol, "@"));
}
