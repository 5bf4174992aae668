/* Takes the place of iterator.c in a build without clang or libbpf. */
#include "probes/absent.h"

#include "probes/files/iterator.h"

int survey_files(struct file_survey *survey)
{
    (void)survey;
    return fail(ENOTSUP, NO_BPF_ENGINES);
}
