/* The note in which pcore keeps what Linux cores lack: see docs/pcore-note.md. */
#pragma once

#include "sources/elfcore/core.h"

/*
 * Lays the note's records over what the Linux notes gave. A core without the note is left as it is;
 * so, with a warning, is one whose note is damaged or of a later major version.
 */
int apply_pcore_note(const struct core *core);
