#include "stacks/runtimes/runtime.h"

static int load_java(struct runtime *runtime)
{
    (void)runtime;
    return fail(ENOTSUP, "its frames are not read");
}

const struct runtime_reader java_reader = {
    .language = "java", .name = "HotSpot", .marks = {"gHotSpotVMStructs"}, .load = load_java};
