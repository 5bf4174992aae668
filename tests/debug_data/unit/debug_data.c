/*
 * Properties of the readers of line tables and of split DWARF, on the program $ELF_FILE and its
 * .dwo or .dwp file $SPLIT_FILE; and questions about the addresses on standard input:
 * debug_data names|locations|rules FILE.
 */
#include <dwarf.h>
#include <inttypes.h>
#include <stdio.h>

#include "symbols/debug_units.h"
#include "symbols/libdw_guard.h"
#include "symbols/parts.h"
#include "tests/unit/property.h"

static struct object *open_object(const char *path)
{
    struct target_file file;

    expect(path && target_file_open(0, path, &file) == 0);
    struct object *object = object_of_file(&file);
    expect(object);
    return object;
}

/* The first trial does no damage, which shows that the others reach what they test. */
static void damage(uint8_t *bytes, size_t size)
{
    for (size_t count = trial_number ? 1 + below(6) : 0; count > 0; count--)
        bytes[below(size)] = (uint8_t)any_number();
}

static void line_tables(void)
{
    static struct object *object;
    struct section section;
    struct line_table table;
    size_t found = 0;

    object = object ? object : open_object(getenv("ELF_FILE"));
    expect(object_section(object, ".debug_line", &section));
    const struct code_extent code = object_code_extent(object);
    const size_t size = 1 + (below(4) || !trial_number ? section.header.sh_size - 1
                                                       : below(section.header.sh_size));
    AUTO_FREE uint8_t *bytes = malloc(size);

    expect(bytes && image_copy(&object->image, section.header.sh_offset, bytes, size));
    damage(bytes, size);
    line_table_init(&table, (struct reader){.bytes = bytes, .size = size}, code);
    for (uint64_t address = 0; address < code.start + code.size; address += 7) {
        const struct line_row *row =
            line_table_find(&table, address, &(struct line_row){0}, &(bool){false});

        expect(!row || (row->address <= address && address >= code.start));
        found += row != NULL;
    }
    expect(found > 0 || trial_number > 0);
    line_table_deinit(&table);
}

/* Names addresses through a damaged copy of the split file, which lies beside the program. */
static void split_files(void)
{
    static struct object *original;
    const char *path = getenv("SPLIT_FILE");
    size_t found = 0;

    original = original ? original : open_object(path);
    const size_t size = original->image.size;
    AUTO_FREE uint8_t *bytes = malloc(size);
    expect(bytes && image_copy(&original->image, 0, bytes, size));
    damage(bytes, size);
    /* The index of a package and the table of sections are at the end. */
    damage(bytes + size - MIN(size, 1500), MIN(size, 1500));
    expect(unlink(path) == 0);
    FILE *file = fopen(path, "w");
    expect(file && fwrite(bytes, size, 1, file) == 1 && fclose(file) == 0);

    struct module *module = module_create(open_object(getenv("ELF_FILE")));
    const struct code_extent code = object_code_extent(module->object);
    module_set_origin(module, NULL, getenv("ELF_FILE"));
    for (uint64_t back = 0; back < MIN(code.size, 200); back += 5) {
        const struct naming *naming =
            module_naming_with_locations(module, code.start + code.size - back);

        found += naming && naming->outer;
    }
    expect(found > 0 || trial_number > 0);
    module_destroy(module);
    modules_end_helper();
}

static void print_name(struct module *module, uint64_t address)
{
    const struct naming *naming = module_naming(module, address, true);

    if (!naming)
        printf("?");
    for (; naming; naming = naming->outer) {
        printf("%s", naming->function ? naming->function : "?");
        if (naming->file)
            printf("@%s:%d", last_component(naming->file), naming->line);
        printf("%s", naming->outer ? " < " : "");
    }
}

/* The parameters that have a location there, asked after the lines alone have been. */
static void print_located(struct module *module, uint64_t address)
{
    module_naming(module, address, true);
    const struct naming *naming = module_naming_with_locations(module, address);
    Dwarf_Attribute location;
    Dwarf_Op *operations;
    size_t count;
    Dwarf_Die die;

    expect(naming && naming->entry);
    GUARD_LIBDW();
    Dwarf_Die function = naming->entry->die;
    FOR_EACH_CHILD(&die, &function)
    {
        if (dwarf_tag(&die) == DW_TAG_formal_parameter &&
            dwarf_getlocation_addr(dwarf_attr(&die, DW_AT_location, &location), address,
                                   &operations, &count, 1) == 1)
            printf("%s", die_string(naming->entry->info, &die, DW_AT_name));
    }
}

/* Where the row of the unwind rules ends. */
static void print_rule(struct module *module, uint64_t address)
{
    AUTO_FREE Dwarf_Frame *frame = module_cfi(module, address);
    Dwarf_Addr end = 0;

    if (frame)
        dwarf_frame_info(frame, NULL, &end, NULL);
    printf("%" PRIu64, end);
}

int main(int argc, char **argv)
{
    static const struct property all[] = {{"line-tables", line_tables, 500},
                                          {"split-files", split_files, 60}};
    static const struct {
        const char *name;
        void (*print)(struct module *, uint64_t);
    } questions[] = {{"names", print_name}, {"locations", print_located}, {"rules", print_rule}};
    char line[32];

    FOR_EACH(question, questions) {
        if (argc != 3 || !equal(argv[1], question->name))
            continue;
        struct module *module = module_create(open_object(argv[2]));

        module_set_origin(module, NULL, argv[2]);
        while (fgets(line, sizeof(line), stdin)) {
            question->print(module, strtoull(line, NULL, 0));
            putchar('\n');
        }
        module_destroy(module);
        modules_end_helper();
        return 0;
    }
    return run_trials(all, COUNT(all), argc, argv);
}
