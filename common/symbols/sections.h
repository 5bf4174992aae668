/* Handing an object to libdw, which is shown only the sections that are needed. */
#pragma once

#include <elfutils/libdw.h>

#include "symbols/object.h"
#include "util/reader.h"

/* For dwarf_cfi_end(); NULL if there is none. */
Dwarf_CFI *open_eh_frame(struct object *object);

enum dwarf_use { DWARF_FOR_FRAMES, DWARF_FOR_SOURCE, DWARF_FOR_LOCATIONS, DWARF_AS_SUPPLEMENT };
/* Whether libdw has inflated it. Its header then no longer describes the file. */
bool section_is_inflated(struct object *object, const struct section *section);
bool object_has_dwarf(struct object *object, enum dwarf_use use);
/*
 * For dwarf_end(); NULL if the object is NULL or has nothing for that use. All the sections for
 * that use are read, except those that `is_deferred` chooses, if it is not NULL. That is for
 * debug_info.c, which keeps such a Dwarf to itself and reads their parts before libdw does.
 */
Dwarf *open_dwarf(struct object *object, enum dwarf_use use,
                  bool (*is_deferred)(const struct section *));
/* After open_dwarf(), what libdw sees of a section that it has read whole, such as "line" for
 * .debug_line; NULL if there is none. */
Elf_Data *opened_dwarf_section(struct object *object, const char *kind);

/* For an object that libdw is not given. `name` starts with ".debug_", and ".zdebug_" counts too.
 */
bool section_is_called(const struct section *section, const char *name);
/* As much of that part as the section has, inflated if need be; no bytes if it cannot be read. */
struct reader section_part(struct object *object, struct section *section, uint64_t offset,
                           uint64_t size);
/* NULL unless it ends within the section. */
const char *section_string(struct object *object, struct section *section, uint64_t offset);
