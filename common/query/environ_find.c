/* Where a process keeps its environment. */
#include <elf.h>

#include "query/environ.h"
#include "query/exports.h"

/* Bounds on the work of a search without symbols. */
enum { MOST_DATA = 64 << 20, MOST_POINTERS = 1 << 16, MOST_CHECKED = 64, LONGEST_NAME = 256 };

uint64_t initial_environ_vector(struct peek *peek)
{
    const struct source_facts facts = source_facts_of(peek->proc);

    if (facts.envp_address || !facts.argc_address)
        return facts.envp_address;
    /* It follows the count of arguments, their pointers, and the NULL that ends those. */
    const uint64_t count = peek_word(peek, facts.argc_address, 0);
    return count ? facts.argc_address + (count + 2) * peek->word : 0;
}

/* The first definition wins, as for the linker: it may be a copy in the program's own data. */
static enum symbol_lookup search_objects(struct peek *peek, const struct vector *objects,
                                         const char *name, uint64_t *variable)
{
    FOR_EACH_IN(const struct loaded_object, object, objects) {
        enum symbol_lookup found =
            object->list ? NO_SYMBOL : find_export(peek, object, name, variable);

        if (found == NO_TABLE)
            found = find_variable_in_file(peek, object, name, variable);
        /* Only the program can override the C library's variable, so give up only if the program's
         * own table cannot be read. */
        if (found == FOUND_SYMBOL || (found == NO_TABLE && object == objects->items))
            return found;
    }
    return NO_SYMBOL;
}

const char *find_environ(struct peek *peek, const struct program_layout *program,
                         uint64_t *variable)
{
    /* The C library's own name comes first: a program may have an `environ` that is not it. */
    static const char *const names[] = {"__environ", "_environ", "environ"};
    const struct loaded_object whole_program = {.bias = program->bias};
    AUTO_ARENA struct arena arena = {0};
    AUTO_VECTOR struct vector objects = {0};
    bool whole;

    if (!program->known)
        return "the program's headers cannot be read";
    if (program_is_static(program))
        return find_variable_in_file(peek, &whole_program, names[0], variable) == FOUND_SYMBOL
                   ? NULL
                   : "no symbol of the program is called environ";
    if (read_link_maps(peek, program, &arena, &objects, &whole) != 0 || objects.count == 0)
        return "the run-time linker's list cannot be read";
    /* Other systems give where the program is, and not by how much it is shifted. */
    struct loaded_object *first = objects.items;
    if (first->dynamic == program->dynamic)
        first->bias = program->bias;
    FOR_EACH(name, names)
        if (search_objects(peek, &objects, *name, variable) == FOUND_SYMBOL)
            return NULL;
    return handle_is_live(peek->proc)
               ? "none of its objects has a variable called environ"
               : "the files of its program and C library are missing, or are other builds";
}

static bool is_assignment(struct peek *peek, uint64_t address)
{
    for (size_t i = 0; i < LONGEST_NAME; i++) {
        const uint64_t letter = peek_number(peek, address + i, 1);

        if (letter == '=' || letter < ' ' || letter > '~')
            return letter == '=' && i > 0;
    }
    return false;
}

/*
 * To count as the environment, a vector must still point to one of the strings that exec put above
 * the initial vector. That tells it from other lists of assignments, such as the list in which musl
 * keeps the strings that setenv() has allocated.
 */
static bool is_environment(struct peek *peek, uint64_t vector, uint64_t initial)
{
    bool inherits = false;
    size_t count = 0;

    for (uint64_t string; count < MOST_CHECKED && (string = peek_word(peek, vector, count));
         count++) {
        if (!is_assignment(peek, string))
            return false;
        inherits |= string > initial;
    }
    return inherits;
}

const char *infer_environ(struct peek *peek, const struct program_layout *program,
                          uint64_t *variable)
{
    const uint64_t initial = initial_environ_vector(peek);
    const uint64_t start = roundup(program->data_start, peek->word);
    uint64_t vector = 0;
    size_t followed = 0;

    if (!initial || program->data_end - start > MOST_DATA)
        return "its symbols are missing, and its data cannot be searched";
    for (uint64_t at = start; at < program->data_end; at += peek->word) {
        const uint64_t value = peek_word(peek, at, 0);
        /* setenv() takes its vector from malloc(): not from the program's data or its arguments. */
        const bool plausible = value >= PEEK_BLOCK && value % peek->word == 0 &&
                               value < initial - PEEK_BLOCK &&
                               (value < program->data_start || value >= program->data_end);

        if (plausible && ++followed > MOST_POINTERS)
            return "its symbols are missing, and it has too much data to search";
        if (value == vector ||
            (value != initial && !(plausible && is_environment(peek, value, initial))))
            continue;
        if (vector)
            return "its symbols are missing, and it holds more than one environment";
        vector = value;
        *variable = at;
    }
    return vector ? NULL
                  : "its symbols are missing, and nothing in its data leads to an environment";
}
