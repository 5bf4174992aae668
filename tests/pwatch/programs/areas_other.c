/* A second file, with a static variable that has the name of one in the first. */
#include "../../targets/target.h"

static char twin[3];

void tell_other(void)
{
    say("area areas_other.c:twin %p %zu", (void *)twin, sizeof(twin));
}
