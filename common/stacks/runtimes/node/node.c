#include "stacks/runtimes/runtime.h"

static int load_node(struct runtime *runtime)
{
    (void)runtime;
    return fail(ENOTSUP, "its frames are not read");
}

const struct runtime_reader node_reader = {
    .language = "javascript", .name = "Node", .marks = {"v8dbg_SmiTag"}, .load = load_node};
