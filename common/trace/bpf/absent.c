/* Takes the place of this directory in a build without clang or libbpf. */
#include "probes/absent.h"
#include "trace/engine.h"

static int refuse(void)
{
    return fail(ENOTSUP, NO_BPF_ENGINES);
}

const struct engine_operations bpf_engine = {.begin = refuse};
