/*
 * The file belongs to the target, which may change it or cut it short at any moment. So libelf is
 * given a private copy that has only the parts which are needed, and zeros elsewhere.
 */
#include "query/exports.h"

#include <gelf.h>

#include "kernel/target_file.h"

enum { MOST_SYMBOLS = 1 << 22, LONGEST_NAME = 32 };

struct partial_copy {
    const struct target_file *file;
    char *bytes; /* as large as the file, but only the pages that are filled take memory */
    Elf *elf;
};

static bool copy_part(struct partial_copy *copy, uint64_t offset, uint64_t size)
{
    return offset <= copy->file->size &&
           target_file_read(copy->file, offset, copy->bytes + offset, size);
}

/* Opens the first `size` bytes, in place of what was open. */
static bool open_as_elf(struct partial_copy *copy, size_t size)
{
    elf_end(copy->elf);
    copy->elf = COUNTED_LOOKUP(elf_memory(copy->bytes, size));
    return elf_kind(copy->elf) == ELF_K_ELF;
}

/*
 * libelf allocates for every section as it opens a file, and with an e_shnum of 0 the count can be
 * in the billions. So it first gets the ELF header alone, and such a file is refused. So is one
 * whose section headers overlap the ELF header, since to copy those could change the count.
 */
static bool copy_headers(struct partial_copy *copy)
{
    GElf_Ehdr header;

    return copy_part(copy, 0, sizeof(Elf64_Ehdr)) && open_as_elf(copy, sizeof(Elf64_Ehdr)) &&
           gelf_getehdr(copy->elf, &header) && header.e_shnum > 0 &&
           header.e_shoff >= sizeof(Elf64_Ehdr) &&
           copy_part(copy, header.e_shoff,
                     gelf_fsize(copy->elf, ELF_T_SHDR, header.e_shnum, EV_CURRENT)) &&
           open_as_elf(copy, copy->file->size);
}

/* The first symbol table of this type, and the string table that has its names. */
static bool find_table(Elf *elf, GElf_Word type, GElf_Shdr *symbols, GElf_Shdr *names)
{
    for (Elf_Scn *section = NULL; (section = elf_nextscn(elf, section));)
        if (COUNTED_LOOKUP(gelf_getshdr(section, symbols)) && symbols->sh_type == type &&
            gelf_getshdr(elf_getscn(elf, symbols->sh_link), names))
            return true;
    return false;
}

static bool is_name_at(const struct target_file *file, uint64_t offset, const char *name)
{
    char found[LONGEST_NAME];
    const size_t size = strlen(name) + 1;

    return size <= sizeof(found) && target_file_read(file, offset, found, size) &&
           memcmp(found, name, size) == 0;
}

static enum symbol_lookup search_copy(struct partial_copy *copy, GElf_Word type, const char *name,
                                      uint64_t *value)
{
    GElf_Shdr table;
    GElf_Shdr names;
    GElf_Sym symbol;

    if (!copy_headers(copy) || !find_table(copy->elf, type, &table, &names))
        return NO_TABLE;
    const size_t pointer_size = gelf_fsize(copy->elf, ELF_T_ADDR, 1, EV_CURRENT);
    const size_t symbol_size = gelf_fsize(copy->elf, ELF_T_SYM, 1, EV_CURRENT);
    const uint64_t count = table.sh_size / symbol_size;
    const size_t size = MIN(count, MOST_SYMBOLS) * symbol_size;
    Elf_Data *symbols = copy_part(copy, table.sh_offset, size)
                            ? COUNTED_LOOKUP(elf_getdata_rawchunk(
                                  copy->elf, (int64_t)table.sh_offset, size, ELF_T_SYM))
                            : NULL;
    if (!symbols)
        return NO_TABLE;
    for (int i = 0; gelf_getsym(symbols, i, &symbol); i++)
        if (symbol_is_variable(&symbol) && symbol.st_size == pointer_size &&
            is_name_at(copy->file, names.sh_offset + symbol.st_name, name)) {
            *value = symbol.st_value;
            return FOUND_SYMBOL;
        }
    return count > MOST_SYMBOLS ? NO_TABLE : NO_SYMBOL;
}

static enum symbol_lookup search_file(const struct target_file *file, GElf_Word type,
                                      const char *name, uint64_t *value)
{
    struct partial_copy copy = {.file = file,
                                .bytes = mmap(NULL, file->size, PROT_READ | PROT_WRITE,
                                              MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0)};

    if (copy.bytes == MAP_FAILED)
        return NO_TABLE;
    elf_version(EV_CURRENT);
    const enum symbol_lookup found = search_copy(&copy, type, name, value);
    elf_end(copy.elf);
    munmap(copy.bytes, file->size);
    return found;
}

enum symbol_lookup find_variable_in_file(struct peek *peek, const struct loaded_object *object,
                                         const char *name, uint64_t *address)
{
    struct proc *proc = peek->proc;
    const bool is_static_program = object->dynamic == 0;
    const uint64_t inside = is_static_program ? peek_aux(peek, AT_PHDR) : object->dynamic;
    uint64_t value = 0;
    SCOPED_TARGET_FILE(file);

    if (!proc->source->open_object)
        return NO_TABLE;
    const bool is_open = proc->source->open_object(proc, inside, is_static_program, &file);
    target_files_end_helper();
    if (!is_open)
        return NO_TABLE;
    const enum symbol_lookup found =
        search_file(&file, is_static_program ? SHT_SYMTAB : SHT_DYNSYM, name, &value);
    *address = value + object->bias;
    return found;
}
