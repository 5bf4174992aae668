#include "stacks/runtimes/runtime.h"

static int load_php(struct runtime *runtime)
{
    (void)runtime;
    return fail(ENOTSUP, "its frames are not read");
}

const struct runtime_reader php_reader = {
    .language = "php", .name = "PHP", .marks = {"zend_execute"}, .load = load_php};
