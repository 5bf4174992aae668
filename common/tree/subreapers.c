/* Apart from tree.c, since it attaches: a tool that only lists processes links none of that. */
#include "tree/tree.h"

int node_read_reaper_status(struct process_node *node, struct proc *proc)
{
    const struct proc_reaper *status;

    TRY(proc_reap_status(proc, node->child ? PROC_REAP_ASK : 0, &status));
    node->is_reaper = status->owned;
    node->orphan_reaper = status->reaper < 0 && status->owned == 0 && node->parent
                              ? node->parent->orphan_reaper
                              : status->reaper;
    return 0;
}
