#include "symbols/discarded.h"

#include "symbols/sections.h"
#include "util/reader.h"

struct code_extent object_code_extent(struct object *object)
{
    /* The ELF header is at the lowest address that a file can have. */
    const uint64_t lowest = sizeof(Elf32_Ehdr);
    uint64_t start = UINT64_MAX;
    uint64_t end = 0;
    GElf_Shdr header;

    /* A debug file has these sections too, though without their content. */
    for (Elf_Scn *each = NULL; (each = elf_nextscn(object->elf, each));)
        if (gelf_getshdr(each, &header) && (header.sh_flags & SHF_EXECINSTR)) {
            start = MIN(start, MAX(header.sh_addr, lowest));
            end = MAX(end, header.sh_addr + header.sh_size);
        }
    return start < end ? (struct code_extent){start, end - start}
                       : (struct code_extent){lowest, INT64_MAX};
}

/* libdw takes the first entry that holds an address, and skips those of length 0. */
void forget_discarded_frames(struct object *object, bool (*starts_function)(uint64_t, void *),
                             void *context)
{
    const struct code_extent code = object_code_extent(object);
    const unsigned char *identity = (const unsigned char *)elf_getident(object->elf, NULL);
    const size_t word = object->word_size;
    Elf_Data *data = opened_dwarf_section(object, "frame");
    uint64_t discarded_end = PROC_UNKNOWN;
    bool is_plain = false;
    Dwarf_CFI_Entry entry;

    for (Dwarf_Off at = 0; data && dwarf_next_cfi(identity, data, false, at, &at, &entry) == 0;) {
        if (dwarf_cfi_cie_p(&entry)) {
            /* With an R, the addresses have an encoding of their own. */
            is_plain = !strchr(entry.cie.augmentation, 'R');
            discarded_end = PROC_UNKNOWN;
            continue;
        }
        const struct reader bytes = {entry.fde.start, (size_t)(entry.fde.end - entry.fde.start),
                                     (uint8_t)word, BYTE_ORDER == BIG_ENDIAN};
        if (!is_plain || !reader_has(bytes, 0, 2 * word))
            continue;
        const uint64_t start = read_word(bytes, 0);
        const bool follows_discarded = start >= discarded_end && start - discarded_end < WIDEST_GAP;

        if (is_in_code(code, start) && (!follows_discarded || starts_function(start, context)))
            continue;
        discarded_end = start + read_word(bytes, word);
        memset((uint8_t *)entry.fde.start + word, 0, word);
    }
}
