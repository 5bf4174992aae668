/* Apart from the other names, so that only the tools that show capabilities load libcap. */
#include <sys/capability.h>

#include "util/util.h"

const char *proc_capability_name(int capability, char *buffer, size_t size)
{
    char *name = cap_to_name(capability);

    if (!name)
        note_shortage(ENOMEM);
    strlcpy(buffer, name ? name : "?", size);
    cap_free(name);
    return buffer;
}
