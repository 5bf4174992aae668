/* loader SCENARIO LIBRARY...: loads libraries. Built with -shared, it is such a library too. */
#include <dlfcn.h>
#include <link.h>

#include "../../targets/target.h"

static void *checked(void *handle)
{
    if (!handle)
        errx(1, "%s", dlerror());
    return handle;
}

static void load(char **paths)
{
    for (; *paths; paths++)
        checked(dlopen(*paths, RTLD_NOW));
    ready();
}

static void apart(char **paths)
{
#ifdef __GLIBC__
    checked(dlmopen(LM_ID_NEWLM, paths[0], RTLD_NOW));
#endif
    ready();
}

/* Makes the linker's list endless. */
static void loop(char **paths)
{
    struct link_map *last;

    must(dlinfo(checked(dlopen(paths[0], RTLD_NOW)), RTLD_DI_LINKMAP, &last));
    last->l_next = last->l_prev;
    ready();
}

SCENARIOS({"load", load}, {"apart", apart}, {"loop", loop})
