/* Fetching debug files. The client brings curl and TLS with it, so it is loaded only on request. */
#include <dlfcn.h>

#include "symbols/debug_files.h"
#include "symbols/module.h"

#define CLIENT_LIBRARY "libdebuginfod.so.1"

static struct {
    bool allowed;
    void *client;
    int (*find[FETCH_KINDS])(void *client, const unsigned char *id, int length, char **path);
} fetcher;

#ifdef PROCTOOLS_STATIC
#define ADVICE "a static build cannot load it"
#else
#define ADVICE "install it"
#endif

static int load_client(void)
{
    void *library = COUNTED_LOOKUP(dlopen(CLIENT_LIBRARY, RTLD_NOW));
    void *(*begin)(void) = library ? dlsym(library, "debuginfod_begin") : NULL;

    fetcher.find[FETCH_DEBUG_FILE] = begin ? dlsym(library, "debuginfod_find_debuginfo") : NULL;
    fetcher.find[FETCH_WHOLE_FILE] = begin ? dlsym(library, "debuginfod_find_executable") : NULL;
    if (!fetcher.find[FETCH_DEBUG_FILE] || !fetcher.find[FETCH_WHOLE_FILE])
        return fail(ENOTSUP, "fetching debug files needs " CLIENT_LIBRARY "; " ADVICE);
    fetcher.client = begin();
    return fetcher.client ? 0 : fail_memory();
}

int proc_use_debuginfod(bool allowed)
{
    LOCK_MODULES;
    const char *servers = getenv("DEBUGINFOD_URLS");

    if (allowed && (!servers || !*servers))
        return fail(EINVAL, "DEBUGINFOD_URLS names no server to fetch debug files from");
    if (allowed && !fetcher.client)
        TRY(BLAME_SHORTAGE(load_client()));
    fetcher.allowed = allowed;
    debug_places_changed();
    return 0;
}

char *debuginfod_fetch(const struct build_id *id, enum fetch_kind kind)
{
    char *path = NULL;

    if (!fetcher.allowed)
        return NULL;
    const int result = fetcher.find[kind](fetcher.client, id->bytes, (int)id->length, &path);
    cleanup_close(&result);
    note_shortage(-result);
    /* After one timeout no server is asked again, or each of a process's libraries would wait as
     * long. */
    if (result == -ETIME)
        fetcher.allowed = false;
    return path;
}
