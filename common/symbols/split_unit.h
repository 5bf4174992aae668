/*
 * Joining a skeleton unit to its split unit. libdw can do that only by opening and mapping the path
 * in the skeleton, which the target has chosen and which may be a FIFO, lie on a dead mount or be
 * cut short later. So it is never let near a real skeleton's file. We read the unit's sections, put
 * them in a memfd, and give libdw a stand-in for the skeleton that has the path of that.
 */
#pragma once

#include <elfutils/libdw.h>

#include "symbols/object.h"

/* What a split unit takes from its skeleton, and from the skeleton's file. */
struct skeleton {
    struct object *object; /* after open_dwarf() */
    uint16_t version;
    uint64_t id, low_pc, addr_base, ranges_base;
};

/* Zero it to start. It must not move once it is open. */
struct split_unit {
    /* The stand-in. */
    _Alignas(Elf64_Ehdr) char image[2048];
    Elf *elf;
    Dwarf *dwarf;

    Dwarf_Die top;
};

/* False unless the file has the skeleton's unit. All of the unit is read, and does not need the
 * file afterwards. Its size is taken from `budget`. */
bool split_unit_open(struct split_unit *unit, const struct skeleton *skeleton, struct object *file,
                     bool with_locations, uint64_t *budget);
void split_unit_close(struct split_unit *unit);
