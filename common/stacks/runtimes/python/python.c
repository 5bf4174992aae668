#include "stacks/runtimes/runtime.h"

static int load_python(struct runtime *runtime)
{
    (void)runtime;
    return fail(ENOTSUP, "its frames are not read");
}

const struct runtime_reader python_reader = {.language = "python",
                                             .name = "CPython",
                                             .marks = {"_PyRuntime", ".PyRuntime"},
                                             .load = load_python};
