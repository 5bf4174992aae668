/* The live source, on a copy of Linux's /proc/PID of which one file is the input. */
#include "fuzz.h"
#include "sources/live/live.h"

static void examine(const char *directory)
{
    AUTO_PROC struct proc *proc = live_create(0);
    const int copy = open(directory, O_PATH | O_DIRECTORY);

    require(proc && copy >= 0);
    proc->pid = getpid(); /* for what is asked of the kernel, and not of a file */
    live_of(proc)->dir = live_of(proc)->alive_dir = copy;
    if (live_refresh(proc) == 0)
        query_files(proc);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    with_overlay(data, size, examine);
    return 0;
}
