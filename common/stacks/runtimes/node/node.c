/* Node, and whatever else embeds a V8 that describes itself. */
#include "stacks/runtimes/node/v8.h"

static int load_node(struct runtime *runtime)
{
    struct v8 *v8 = runtime->state;

    v8->runtime = runtime;
    v8->heap = runtime->heap;
    return v8_read_layout(runtime, &v8->version, &v8->layout);
}

static void unload_node(struct runtime *runtime)
{
    v8_forget_lines(runtime->state);
}

/* The second mark is v8::V8::GetVersion(), which a V8 that cannot be read exports too. */
const struct runtime_reader node_reader = {.language = "javascript",
                                           .name = "Node",
                                           .marks = {"v8dbg_SmiTag", "_ZN2v82V810GetVersionEv"},
                                           .state_size = sizeof(struct v8),
                                           .load = load_node,
                                           .unload = unload_node,
                                           .read_thread = v8_read_thread};
