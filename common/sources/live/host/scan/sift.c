#include "sources/live/host/scan/pass.h"

int sift_by_bpf(struct pass *pass)
{
    (void)pass;
    return fail(ENOTSUP, "there is no iterator of files");
}

int take_records(struct reader *reader, const struct candidate *candidate)
{
    (void)reader, (void)candidate;
    return 0;
}
