/* Runtimes that are recognised and not read. */
#include "stacks/runtimes/runtime.h"

static int refuse(struct runtime *runtime)
{
    (void)runtime;
    return fail(ENOTSUP, "its frames are not read; rbspy shows them");
}

const struct runtime_reader foreign_readers[] = {
    {.language = "ruby", .name = "Ruby", .marks = {"ruby_version"}, .load = refuse},
};
const size_t foreign_reader_count = COUNT(foreign_readers);
