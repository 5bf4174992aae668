#include "symbols/lookup.h"

#include <elf.h>
#include <inttypes.h>
#include <stdio.h>

#include "symbols/variables.h"
#include "util/spelling.h"

/* NOLINTBEGIN(bugprone-macro-parentheses): `object` is a name to declare */
#define FOR_EACH_OBJECT(object, objects)                                                           \
    for (const struct loaded_module *object = (objects)->items, *end_ = object + (objects)->count; \
         object < end_; object++)
/* NOLINTEND(bugprone-macro-parentheses) */

static bool is_source_file(const char *scope)
{
    static const char *const endings[] = {".c",   ".cc", ".cpp", ".cxx", ".c++", ".C",
                                          ".f90", ".m",  ".s",   ".S",   ".rs",  ".zig"};
    const char *dot = strrchr(scope, '.');

    FOR_EACH(ending, endings)
        if (dot && equal(dot, *ending))
            return true;
    return false;
}

/* ---- Matching ---- */

/* A better match hides the worse ones. */
enum match { NO_MATCH, PARTIAL, OUTDATED, EXACT, EXPORTED };

struct symbol_search {
    const struct vector *objects;
    const char *library, *file;
    char name[LONGEST_PLAIN_NAME];
    enum match best;
    struct vector found; /* of struct symbol_match */
};

static const struct variable *variable_of(const struct loaded_module *object,
                                          const struct definition *definition)
{
    return definition->type == STT_OBJECT ? module_variable(object->module, definition->address)
                                          : NULL;
}

static const char *file_of(const struct loaded_module *object, const struct definition *definition)
{
    const struct variable *variable = variable_of(object, definition);
    const struct naming *naming = definition->type == STT_FUNC && !definition->file
                                      ? module_naming(object->module, definition->address, true)
                                      : NULL;

    while (naming && naming->outer)
        naming = naming->outer;
    /* After link-time optimization, all is in one unit called "<artificial>". */
    if (variable && variable->file && variable->file[0] != '<')
        return variable->file;
    if (variable)
        return variable_declaring_file(variable);
    return naming ? naming->file : definition->file;
}

/* With a C function's static variable as FUNCTION::NAME. */
static void qualify(const struct loaded_module *object, const struct definition *definition,
                    char out[LONGEST_PLAIN_NAME])
{
    const struct variable *variable =
        strchr(definition->readable, '.') ? variable_of(object, definition) : NULL;
    char plain[LONGEST_PLAIN_NAME];

    plain_symbol(definition->readable, plain);
    strlcpy(out, variable && variable->function ? variable->function : "", LONGEST_PLAIN_NAME);
    if (out[0])
        strlcat(out, "::", LONGEST_PLAIN_NAME);
    strlcat(out, out[0] ? unqualified_name(plain) : plain, LONGEST_PLAIN_NAME);
}

static bool is_tail(const char *whole, const char *name)
{
    const size_t start = strlen(whole) - MIN(strlen(whole), strlen(name));

    return equal(whole + start, name) && (start == 0 || strchr(":.", whole[start - 1]));
}

static enum match match_of(const struct symbol_search *search, const struct loaded_module *object,
                           const struct definition *definition)
{
    const char *version = after_prefix(definition->symbol, search->name);
    char plain[LONGEST_PLAIN_NAME];
    const bool numbered = plain_symbol(definition->readable, plain);

    if ((version && (!*version || *version == '@')) || equal(definition->readable, search->name) ||
        (!numbered && equal(plain, search->name))) {
        if (definition->outdated)
            return OUTDATED;
        return definition->exported && !object->is_program ? EXPORTED : EXACT;
    }
    /* A mistyped name must not match some library's private variable by accident. */
    if (!object->is_program && !search->library && !search->file)
        return NO_MATCH;
    qualify(object, definition, plain);
    return is_tail(plain, search->name) ? PARTIAL : NO_MATCH;
}

static int consider(struct symbol_search *search, const struct loaded_module *object,
                    const struct definition *definition)
{
    const enum match match = match_of(search, object, definition);
    const struct symbol_match result = {.object = *object, .definition = *definition};
    struct symbol_match *found = search->found.items;

    if (match == NO_MATCH || match < search->best)
        return 0;
    const char *file = search->file ? file_of(object, definition) : NULL;
    if (search->file && !(file && ends_path(file, search->file)))
        return 0;
    if (match > search->best)
        search->found.count = 0;
    search->best = match;
    for (size_t i = 0; i < search->found.count; i++)
        if (found[i].object.module == object->module && found[i].object.bias == object->bias &&
            found[i].definition.address == definition->address) {
            found[i].definition.exported |= definition->exported;
            return 0;
        }
    return VECTOR_ADD(&search->found, result);
}

static bool is_searched(const struct symbol_search *search, const struct loaded_module *object)
{
    return !search->library || is_in_scope(search->objects, object, search->library);
}

static int search_among(struct symbol_search *search, const struct vector *objects, bool programs)
{
    FOR_EACH_OBJECT(object, objects) {
        size_t count = 0;
        const struct definition *definitions =
            object->is_program == programs && is_searched(search, object)
                ? module_definitions(object->module, search->name, &count)
                : NULL;

        for (size_t i = 0; i < count; i++)
            TRY(consider(search, object, &definitions[i]));
    }
    return 0;
}

/* ---- Candidates ---- */

/* The source file of a candidate, if that tells it from those of the other objects. */
static const char *telling_file(const struct symbol_search *search,
                                const struct symbol_match *candidate)
{
    const char *file =
        search->best == EXPORTED ? NULL : file_of(&candidate->object, &candidate->definition);

    FOR_EACH_IN(const struct symbol_match, other, &search->found) {
        const char *theirs = file && other->object.bias != candidate->object.bias
                                 ? file_of(&other->object, &other->definition)
                                 : NULL;

        if (theirs && ends_path(theirs, last_component(file)))
            return NULL;
    }
    return file ? last_component(file) : NULL;
}

static int fail_ambiguous(const struct symbol_search *search)
{
    const struct symbol_match *found = search->found.items;
    const size_t shown = MIN(search->found.count, LONGEST_LIST); /* more than will fit */
    char list[LONGEST_LIST] = "";
    bool has_copies = false;

    for (const struct symbol_match *each = found; each < found + shown; each++) {
        const char *file = telling_file(search, each);
        const struct scope_text scope = scope_of(&each->object);
        const char *library = scope.text;
        char name[LONGEST_PLAIN_NAME];
        char entry[LONGEST_LIST];

        has_copies |= each->object.copy > 0;
        qualify(&each->object, &each->definition, name);
        if (snprintf(entry, sizeof(entry), "%s:%s (%s:0x%" PRIx64 ":%" PRIu64 ")",
                     file ? file : library,
                     each->definition.type == STT_FUNC ? each->definition.readable : name, library,
                     each->definition.address, each->definition.size) > 0)
            add_to_list(list, sizeof(list), entry);
    }
    return fail(ENOTUNIQ, "'%s' is ambiguous; name one of these %zu: %s%s", search->name,
                search->found.count, list, has_copies ? COPIES_EXPLAINED : "");
}

enum { MOST_EDITS = 2, CONTAINS, MOST_SUGGESTIONS = 8 };

struct suggestion {
    uint64_t rank;
    const char *name;
};

static int suggest_from(const struct symbol_search *search, const struct loaded_module *object,
                        struct vector *suggestions)
{
    const char *wanted = unqualified_name(search->name);
    char plain[LONGEST_PLAIN_NAME];
    size_t count;
    const struct definition *all = module_definitions(object->module, NULL, &count);

    for (size_t i = 0; i < count; i++) {
        if (!object->is_program && !search->library && !all[i].exported)
            continue;
        plain_symbol(all[i].readable, plain);
        size_t edits = edit_distance(unqualified_name(plain), wanted);
        if (edits > MIN(MOST_EDITS, strlen(wanted) / 2)) {
            if (!strcasestr(plain, wanted))
                continue;
            edits = CONTAINS;
        }
        const struct suggestion suggestion = {
            (uint64_t)edits << 33 | (uint64_t)!object->is_program << 32 | strlen(plain),
            all[i].readable};
        TRY(VECTOR_ADD(suggestions, suggestion));
    }
    return 0;
}

static int fail_unknown(const struct symbol_search *search, const struct vector *objects)
{
    AUTO_VECTOR struct vector suggestions = {0};
    const char *shown[MOST_SUGGESTIONS];
    char list[LONGEST_LIST] = "";
    bool any_object = false;
    size_t count = 0;

    FOR_EACH_OBJECT(object, objects)
        if (is_searched(search, object)) {
            any_object = true;
            TRY(suggest_from(search, object, &suggestions));
        }
    if (!any_object && search->library)
        return fail_module_not_loaded(objects, search->library);
    vector_sort(&suggestions, sizeof(struct suggestion));
    for (size_t i = 0; i < suggestions.count && count < COUNT(shown); i++) {
        size_t same = 0;

        shown[count] = ((const struct suggestion *)suggestions.items)[i].name;
        while (!equal(shown[same], shown[count]))
            same++;
        if (same == count)
            add_to_list(list, sizeof(list), shown[count++]);
    }
    const char *scope = search->library ? search->library : search->file;
    return fail(ENOENT, "there is no symbol '%s' in %s%s%s", search->name,
                scope ? scope : "the program or its libraries",
                count ? "; similar are " : " (a stripped file needs its debug file)", list);
}

/* If the program has a copy of a library's variable, the library's own code uses that copy too, and
 * the original is never used. A library in another namespace does not see the program. */
static void prefer_copy(const struct vector *objects, struct symbol_match *result)
{
    if (!result->definition.exported || result->object.list > 0)
        return;
    FOR_EACH_OBJECT(object, objects) {
        size_t count = 0;
        const struct definition *all =
            object->is_program
                ? module_definitions(object->module, result->definition.readable, &count)
                : NULL;

        for (size_t i = 0; i < count; i++)
            if (equal(all[i].readable, result->definition.readable) &&
                module_has_copy(object->module, &all[i])) {
                if (!result->object.is_program) {
                    result->original.module = result->object.module;
                    result->original.address = result->definition.address;
                }
                result->object = *object;
                result->definition = all[i];
                result->copied = true;
                return;
            }
    }
}

/* A symbol can have dots of its own, so each place at which a path could start is tried. */
static size_t shorter_name(const char *expression, size_t length)
{
    while (length > 0 && --length > 0)
        if (strchr(".[", expression[length]) || after_prefix(expression + length, "->"))
            break;
    return length;
}

static bool are_functions(const struct vector *matches)
{
    FOR_EACH_IN(const struct symbol_match, match, matches)
        if (match->definition.type != STT_FUNC)
            return false;
    return matches->count > 0;
}

int lookup_symbol(const struct vector *objects, const char *scope, const char *expression,
                  struct symbol_match *out)
{
    struct symbol_search search = {.objects = objects};
    size_t length = 0;
    int error = 0;

    *(scope && is_source_file(scope) ? &search.file : &search.library) = scope;
    if (strlen(expression) >= sizeof(search.name))
        return fail(ENAMETOOLONG, "the name is too long");
    for (int programs = 1; programs >= 0 && !search.best && !error; programs--)
        for (length = strlen(expression); length > 0; length = shorter_name(expression, length)) {
            strlcpy(search.name, expression, length + 1);
            if ((error = search_among(&search, objects, programs)) || search.best)
                break;
        }
    AUTO_VECTOR struct vector found = search.found;
    TRY(error);
    /* A function has no members, so "main" is no start of Go's "main.missing". */
    if (expression[length] == '.' && are_functions(&found)) {
        strlcpy(search.name, expression, sizeof(search.name));
        return fail_unknown(&search, objects);
    }
    if (found.count != 1)
        return found.count ? fail_ambiguous(&search) : fail_unknown(&search, objects);
    *out = *(struct symbol_match *)found.items;
    out->path = expression + length;
    prefer_copy(objects, out);
    return 0;
}
