/* User and group ids across user namespaces. */
#pragma once

#include "proctools.h"
#include "util/arena.h"

enum id_kind { USER_ID, GROUP_ID, ID_KINDS };

/*
 * For an id that our namespace lacks, the kernel gives us its overflow id, commonly 65534. These
 * return PROC_UNKNOWN for an id that may be such a one, and any other as it is.
 */
uint64_t known_id(enum id_kind kind, uint64_t id);
/* For an id that the task of a directory runs as, of which more can be told. */
uint64_t known_task_id(int directory, enum id_kind kind, uint64_t id);

/* Whether its map shows that a task is neither in our namespace nor in one below. */
bool is_outside_our_users(int directory);
/* Fills in the maps and other_user_ns. */
void read_id_maps(int directory, struct arena *arena, struct proc_cred *out);
