/*
 * Properties of the symbol readers, those of files on $ELF_FILE; and two questions about a file:
 * symbols functions FILE, and symbols has-rule FILE SYMBOL [DEBUG_DIRECTORY].
 */
#include <stdio.h>

#include "symbols/demangle.h"
#include "symbols/imports.h"
#include "symbols/jit.h"
#include "symbols/parts.h"
#include "symbols/space.h"
#include "symbols/variables.h"
#include "tests/unit/property.h"
#include "util/files.h"
#include "util/target_read.h"

static struct module *open_module(const char *path)
{
    struct target_file file;

    expect(target_file_open(0, path, &file) == 0);
    return module_create(object_of_file(&file));
}

static struct {
    struct object *object;
    const char *bytes;
    uint64_t size;
    struct vector sections;
    struct section text;
} original;

static void load_original(void)
{
    static struct module *module;

    if (module)
        return;
    expect(getenv("ELF_FILE") && (module = open_module(getenv("ELF_FILE"))));
    original.object = module->object;
    original.size = module->object->image.size;
    expect(original.bytes = image_at(&module->object->image, 0, original.size));
    expect(object_section(module->object, ".text", &original.text));
    for (struct section section = {0}; object_next_section(module->object, &section);)
        if (section.header.sh_size > 0)
            expect(VECTOR_ADD(&original.sections, section) == 0);
}

static int read_name(const char *symbol, uint64_t address, bool is_indirect, void *context)
{
    (void)address, (void)is_indirect, (void)context;
    expect(strlen(symbol) > 0);
    return 0;
}

/* Asks all that can be asked, and returns how many addresses had a name. */
static size_t query_module(struct module *module)
{
    const GElf_Shdr *text = &original.text.header;
    size_t named = 0;
    uint64_t value;

    for (int i = 0; i < 40; i++) {
        const uint64_t address = text->sh_addr + below(text->sh_size);
        AUTO_FREE Dwarf_Frame *frame = module_cfi(module, address);
        const struct naming *naming = module_naming(module, address, below(4) > 0);

        module_go_frame(module, address, &value);
        named += naming && naming->function;
        for (; naming; naming = naming->outer) {
            expect(naming->start == PROC_UNKNOWN || naming->start <= address);
            expect(!naming->function || strlen(naming->function) < original.size);
            expect(!naming->file || strlen(naming->file) < original.size);
        }
    }
    module_walk_functions(module, read_name, NULL);
    return named;
}

static void damage(char *bytes, uint64_t start, uint64_t size)
{
    for (size_t count = 1 + below(6); count > 0; count--) {
        const uint64_t at = start + below(size);
        const uint64_t value = below(4) ? any_number() : UINT64_MAX;
        const size_t width = (size_t)1 << below(4);

        memcpy(bytes + at, &value, MIN(width, original.size - at));
    }
}

/* The first trial does no damage, which shows that the questions reach the tables. */
static void try_damaged(uint64_t start, uint64_t size, bool sectionless)
{
    struct file_image image;

    expect(image_blank(&image, original.size));
    memcpy(image.bytes, original.bytes, original.size);
    if (trial_number > 0)
        damage(image.bytes, start, size);
    if (trial_number > 0 && sectionless)
        image_forget_sections(&image);
    struct module *module = module_create(object_of_image(&image));
    const size_t named = module ? query_module(module) : 0;
    expect(named > 0 || trial_number > 0);
    if (module)
        module_destroy(module);
}

static void mutated(void)
{
    GElf_Ehdr file;

    load_original();
    const struct section *sections = original.sections.items;
    const GElf_Shdr *section = &sections[below(original.sections.count)].header;
    expect(gelf_getehdr(original.object->elf, &file));
    const uint64_t parts[][2] = {{0, file.e_phoff + (uint64_t)file.e_phnum * file.e_phentsize},
                                 {file.e_shoff, (uint64_t)file.e_shnum * file.e_shentsize},
                                 {section->sh_offset, section->sh_size}};
    const size_t part = below(8);
    const uint64_t *chosen = parts[MIN(part, COUNT(parts) - 1)];

    try_damaged(chosen[0], chosen[1], below(8) == 0);
}

static void mutated_go(void)
{
    struct go_table table;

    load_original();
    go_table_init(&table, original.object);
    expect(table.layout);
    const uint64_t start = object_offset(original.object, table.address);
    try_damaged(start, below(2) ? table.names - start : original.size - start, below(4) == 0);
}

static void truncated(void)
{
    load_original();
    AUTO_CLOSE const int fd = open("shrinking", O_WRONLY | O_CREAT | O_TRUNC, 0600);
    expect(write(fd, original.bytes, original.size) == (ssize_t)original.size);
    struct module *module = open_module("shrinking");

    expect(module && ftruncate(fd, (off_t)below(original.size)) == 0);
    query_module(module);
    expect(ftruncate(fd, 0) == 0);
    query_module(module);
    module_destroy(module);
}

static void ranges(void)
{
    struct range all[50];
    struct ranges index = {0};

    FOR_EACH(range, all) {
        *range = (struct range){.start = below(1000), .item = (uint64_t)(range - all)};
        range->end = range->start + below(below(10) ? 20 : 500);
        expect(ranges_add(&index, range->start, range->end - range->start, range->item));
    }
    for (int i = 0; i < 200; i++) {
        const uint64_t address = below(1200);
        const struct range *found = ranges_find(&index, address, range_is_inner, NULL);
        const struct range *best = NULL;

        FOR_EACH(range, all)
            if (range->start <= address && address < range->end &&
                (!best || range_is_inner(range, best, NULL)))
                best = range;
        expect(best ? found && found->item == best->item : !found);
    }
    ranges_deinit(&index);
}

static void bombs(void)
{
    static const char binder[] = "_RNvC1a1fINvC1a1gFGzzzzzzzzzz_EuE";
    AUTO_ARENA struct arena arena = {0};
    char doubling[1024] = "_Z1f1A1BIS_S_E";

    for (int i = 1; i < 36; i++) {
        const int digit = i < 10 ? '0' + i : 'A' + i - 10;
        const size_t length = strlen(doubling);

        snprintf(doubling + length, sizeof(doubling) - length, "S0_IS%c_S%c_E", digit, digit);
        if (i == 1)
            expect(equal(readable_name(&arena, doubling), "f(A, B<A, A>, B<B<A, A>, B<A, A> >)"));
    }
    expect(readable_name(&arena, doubling) == doubling);
    expect(readable_name(&arena, binder) == binder);
    expect(equal(readable_name(&arena, "_Z1fv@@V_1"), "f()"));
}

static void manglings(void)
{
    static const char *const pieces[] = {"N",  "E",   "I",  "1a", "3foo", "S_", "T_", "Nv", "C",
                                         "B_", "B0_", "Dp", "F",  "G",    "_",  "i",  "u",  "L"};
    AUTO_ARENA struct arena arena = {0};
    char symbol[64] = {'_', below(2) ? 'Z' : 'R'};

    any_text(symbol + 2, sizeof(symbol) - 2, pieces, COUNT(pieces));
    expect(readable_name(&arena, symbol));
}

/* A change is seen after a while, which depends on how long a check of the file takes. */
static bool comes_to_be_named(struct jit_map **map, struct proc *proc, uint64_t address,
                              const char *name)
{
    for (int tries = 0; tries < 10000; tries++, usleep(1000)) {
        AUTO_ARENA struct arena arena = {0};
        const struct naming *naming = jit_naming(map, proc, &arena, address);

        if (name ? naming && equal(naming->function, name) : !naming)
            return true;
    }
    return false;
}

static void perf_map(void)
{
    AUTO_PROC struct proc *proc = NULL;
    struct jit_map *map = NULL;
    char path[32];

    snprintf(path, sizeof(path), "/tmp/perf-%d.map", getpid());
    unlink(path);
    FILE *file = fopen(path, "wx");
    expect(file && proc_open_pid(getpid(), 0, &proc) == 0);
    for (unsigned i = 1; i <= 20000; i++)
        fprintf(file, "%x 10 function %u\n", i * 16, i);
    expect(fputs("10 10 ha", file) >= 0 && fflush(file) == 0);
    for (size_t i = 2; i <= 20000; i++) {
        char name[32];

        snprintf(name, sizeof(name), "function %zu", i);
        expect(comes_to_be_named(&map, proc, i * 16 + below(16), name));
    }
    expect(comes_to_be_named(&map, proc, 0x10, "ha"));
    expect(fputs("lf\n20 8 newer\n", file) >= 0 && fflush(file) == 0);
    expect(comes_to_be_named(&map, proc, 0x20, "newer"));
    expect(comes_to_be_named(&map, proc, 0x10, "half"));
    expect(comes_to_be_named(&map, proc, 0x28, "function 2"));
    expect((file = freopen(path, "w", file)) && fputs("30 8 anew\n", file) >= 0 &&
           fclose(file) == 0);
    expect(comes_to_be_named(&map, proc, 0x30, "anew"));
    expect(comes_to_be_named(&map, proc, 0x28, NULL));
    unlink(path);
    jit_map_destroy(map);
}

/* A read under the lock of the modules is hidden from the watchdog, and so is not counted here. */
static struct target_reads reads;

static bool has_counted_a_read(void)
{
    return atomic_exchange(&reads.count, 0) > 0;
}

static int read_in_visitor(const char *symbol, uint64_t slot, void *proc)
{
    char byte;

    (void)symbol, (void)slot;
    return proc_read(proc, (uintptr_t)&reads, &byte, sizeof(byte));
}

static void unlocked_reads(void)
{
    static struct target_reads *volatile pointer = &reads;
    AUTO_PROC struct proc *proc = NULL;
    AUTO_ARENA struct arena arena = {0};
    struct jit_map *map = NULL;
    struct space *space;

    expect(proc_open_pid(getpid(), 0, &proc) == 0 && space_of(proc, &space) == 0);
    struct region *code = space_region(space, (uintptr_t)unlocked_reads);
    struct module *module = region_module(space, code);
    expect(module);
    struct place place = {.address = (uintptr_t)&pointer};
    const struct variable *variable = module_variable(module, place.address - code->bias);
    expect(variable);

    target_reads_observe(&reads);
    expect(variable_follow_path(proc, variable, "->count", &place) == 0 && has_counted_a_read());
    expect(place.address == (uintptr_t)&reads.count);
    expect(module_walk_imports(module, read_in_visitor, proc) == 0 && has_counted_a_read());
    jit_naming(&map, proc, &arena, 0);
    expect(map && has_counted_a_read());
    jit_map_destroy(map);
}

static int print_function(const char *symbol, uint64_t address, bool is_indirect, void *context)
{
    (void)context;
    printf("%016jx %s%s\n", (uintmax_t)address, symbol, is_indirect ? " indirect" : "");
    return 0;
}

static bool has_rule(struct module *module, const char *symbol, const char *directory)
{
    uint64_t address = 0;

    if (directory && proc_add_debug_dir(directory) != 0)
        errx(2, "%s", proc_error());
    for (enum symtab_kind which = 0; which < TABLES && !address; which++)
        symtab_find(module_table(module, which), symbol, &address);
    if (!address)
        errx(2, "%s is not defined", symbol);
    AUTO_FREE Dwarf_Frame *frame = module_cfi(module, address);
    return frame;
}

int main(int argc, char **argv)
{
    static const struct property all[] = {{"mutated", mutated, 250},
                                          {"mutated-go", mutated_go, 100},
                                          {"truncated", truncated, 20},
                                          {"ranges", ranges, 200},
                                          {"bombs", bombs, 1},
                                          {"perf-map", perf_map, 1},
                                          {"unlocked-reads", unlocked_reads, 1},
                                          {"manglings", manglings, 20000}};

    if (argc < 3 || !(equal(argv[1], "functions") || equal(argv[1], "has-rule")))
        return run_trials(all, COUNT(all), argc, argv);
    struct module *module = open_module(argv[2]);
    expect(module);
    const int status = argc > 3 ? !has_rule(module, argv[3], argv[4])
                                : module_walk_functions(module, print_function, NULL);
    module_destroy(module);
    modules_end_helper();
    return status;
}
