#include "stacks/runtimes/runtime.h"

static int load_go(struct runtime *runtime)
{
    (void)runtime;
    return fail(ENOTSUP, "its frames are not read");
}

const struct runtime_reader go_reader = {
    .language = "go", .name = "Go", .marks = {".go.buildinfo"}, .load = load_go};
