/* The kernel's own frames of a thread, from lines such as "[<0>] pipe_read+0x2f4/0x450 [module]".
 */
#include <stdio.h>

#include "unwind/look.h"
#include "util/files.h"

static struct proc_frame parse_frame(char *line)
{
    const uint64_t pc = strtoull(line + strspn(line, "[<"), NULL, 16);

    strsep(&line, " ");
    char *place = strsep(&line, " ");
    const char *function = strsep(&place, "+");
    return (struct proc_frame){.pc = pc ? pc : PROC_UNKNOWN,
                               .function = function,
                               .symbol = function,
                               .offset = place ? strtoull(place, NULL, 16) : PROC_UNKNOWN,
                               .module = line ? strsep(&line, " ") : "[kernel]",
                               .module_address = PROC_UNKNOWN,
                               .line = -1,
                               .kernel = true};
}

int add_kernel_frames(const struct look *look, struct arena *arena, struct vector *frames)
{
    char path[32];
    char *text;

    snprintf(path, sizeof(path), "%d/stack", look->tid);
    const int error = read_file(arena, look->tasks, path, &text, NULL);
    if ((error == EACCES || error == EPERM) && (look->options & PROC_STACKS_KERNEL))
        return fail(EPERM, "permission denied: kernel stacks take CAP_SYS_ADMIN; run as root");
    for (char *line; !error && (line = strsep(&text, "\n")) && line[0];) {
        struct proc_frame *frame = arena_alloc(arena, sizeof(*frame));

        if (!frame)
            return fail_memory();
        *frame = parse_frame(line);
        TRY(vector_append(frames, &frame, sizeof(void *)));
    }
    return 0;
}
