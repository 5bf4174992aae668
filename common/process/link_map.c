#include "process/link_map.h"

#include <elf.h>

/* The lists are the target's own data, and may be endless. */
enum { MOST_HEADERS = 256, MOST_OBJECTS = 65536, MOST_LISTS = 256 };

/* The members of struct r_debug and struct link_map, in words. */
enum { R_VERSION, R_MAP, R_BRK, R_STATE, R_LDBASE, R_NEXT };
enum { L_ADDR, L_NAME, L_LD, L_NEXT, L_PREV };

static struct program_layout read_headers(struct peek *peek, uint64_t headers, uint64_t count)
{
    enum { OFFSET = 1, VADDR, MEMSZ = 5 }; /* in words, in both classes of ELF */
    const size_t flags_at = peek->word == 8 ? 4 : offsetof(Elf32_Phdr, p_flags);
    struct program_layout program = {0};
    bool placed = false;

    for (uint64_t i = 0; i < MIN(count, MOST_HEADERS); i++) {
        const uint64_t header = headers + i * peek_aux(peek, AT_PHENT);
        const uint64_t type = peek_number(peek, header, 4);
        const uint64_t address = peek_word(peek, header, VADDR);

        program.known |= type == PT_LOAD;
        program.has_interpreter |= type == PT_INTERP;
        if (type == PT_DYNAMIC)
            program.dynamic = address;
        /* Without an entry of their own, the headers are in the first page of the file. */
        if (type == PT_PHDR || (type == PT_LOAD && !placed && !peek_word(peek, header, OFFSET))) {
            program.bias = headers - address - (type == PT_LOAD ? headers % PEEK_BLOCK : 0);
            placed = true;
        }
        if (type == PT_LOAD && (peek_number(peek, header + flags_at, 4) & PF_W)) {
            program.data_start = program.data_end ? program.data_start : address;
            program.data_end = address + peek_word(peek, header, MEMSZ);
        }
    }
    program.data_start += program.bias;
    program.data_end += program.bias;
    if (program.dynamic) {
        program.dynamic += program.bias;
        program.debug = dynamic_entry(peek, program.dynamic, DT_DEBUG);
    }
    return program;
}

struct debug_search {
    struct peek *peek;
    uint64_t debug;
};

static int find_debug_in_mapping(const struct proc_map *map, void *context)
{
    struct debug_search *search = context;
    struct peek *peek = search->peek;
    const bool is_wide = peek->word == 8;
    const size_t table_at = is_wide ? offsetof(Elf64_Ehdr, e_phoff) : offsetof(Elf32_Ehdr, e_phoff);
    const size_t count_at = is_wide ? offsetof(Elf64_Ehdr, e_phnum) : offsetof(Elf32_Ehdr, e_phnum);
    char magic[SELFMAG];

    if (search->debug || map->offset != 0 || !peek_bytes(peek, map->start, magic, SELFMAG) ||
        memcmp(magic, ELFMAG, SELFMAG) != 0)
        return 0;
    const struct program_layout object =
        read_headers(peek, map->start + peek_word(peek, map->start + table_at, 0),
                     peek_number(peek, map->start + count_at, 2));
    search->debug = object.has_interpreter ? object.debug : 0;
    return 0;
}

/* What has no interpreter is a static program, or the linker itself. */
static void find_debug_of_linker(struct peek *peek, struct program_layout *program)
{
    const struct loaded_object self = {.dynamic = program->dynamic, .bias = program->bias};
    struct debug_search search = {peek, 0};
    uint64_t address;

    if (find_export(peek, &self, "_r_debug", &address) == FOUND_SYMBOL) {
        program->is_linker = !program->debug;
        program->debug = address;
    } else if (find_export(peek, &self, "_dl_debug_addr", &address) == FOUND_SYMBOL) {
        program->is_linker = true;
        program->debug = peek_word(peek, address, 0);
    } else if (!program->debug && !handle_is_live(peek->proc)) {
        /* A core may lack the linker's symbols, but the linker has told the program too. */
        proc_walk_maps(peek->proc, 0, find_debug_in_mapping, &search);
        program->is_linker = search.debug != 0;
        program->debug = search.debug;
    }
}

struct program_layout read_program_layout(struct peek *peek)
{
    struct program_layout program =
        read_headers(peek, peek_aux(peek, AT_PHDR), peek_aux(peek, AT_PHNUM));

    if (program.dynamic && !program.has_interpreter)
        find_debug_of_linker(peek, &program);
    return program;
}

static int read_list(struct peek *peek, uint64_t debug, int list, struct arena *arena,
                     struct vector *objects, bool *whole)
{
    uint64_t previous = 0;
    uint64_t link = peek_word(peek, debug, R_MAP);

    for (uint64_t back; link && peek_pointer(peek, link + (uint64_t)L_PREV * peek->word, &back) &&
                        back == previous && objects->count < MOST_OBJECTS;) {
        const char *name = peek_string(peek, arena, peek_word(peek, link, L_NAME), PATH_MAX);
        const struct loaded_object object = {peek_word(peek, link, L_LD),
                                             peek_word(peek, link, L_ADDR), name ? name : "", list};

        TRY(arena_check(arena));
        TRY(VECTOR_ADD(objects, object));
        previous = link;
        link = peek_word(peek, link, L_NEXT);
    }
    *whole &= !link && peek_number(peek, debug + (uint64_t)R_STATE * peek->word, 4) == 0;
    return 0;
}

int read_link_maps(struct peek *peek, const struct program_layout *program, struct arena *arena,
                   struct vector *objects, bool *whole)
{
    const bool is_linux = system_is_linux(source_facts_of(peek->proc).system);
    uint64_t debug = program->debug;

    *whole = true;
    for (int list = 0; debug && list < MOST_LISTS; list++) {
        TRY(read_list(peek, debug, list, arena, objects, whole));
        /* From glibc 2.35, version 2 of r_debug links to the next list. On illumos it does not. */
        const bool goes_on = is_linux && peek_number(peek, debug, 4) >= 2;
        debug = goes_on ? peek_word(peek, debug, R_NEXT) : 0;
    }
    *whole &= !debug;
    return 0;
}

int read_link_map(struct proc *proc, struct arena *arena, struct vector *objects)
{
    struct peek peek;
    bool whole = true;

    TRY(peek_init(&peek, proc));
    const uint64_t debug = read_program_layout(&peek).debug;
    return debug ? read_list(&peek, debug, 0, arena, objects, &whole) : 0;
}
