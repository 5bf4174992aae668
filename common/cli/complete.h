/* What the shells' completions ask of a tool: `TOOL --complete WORD...`. See proctools(7). */
#pragma once

#include "cli/cli.h"

/* `words` follow the tool's name, up to the one at the cursor. `tables` ends with NULL. */
_Noreturn void completion_run(const struct cli_option *const *tables, int count, char **words);

/* These are for a tool's `suggest`. Each offers only what fits the word at the cursor. */
void suggest_candidate(const char *word, const char *description);
/* Every name that the function has for a member of a set. */
void suggest_names(const char *(*name_of)(int member));
/* What an option's value or an operand of this name can be, as in "FILE" or "SIGNAL". */
void suggest_kind(const char *name);
