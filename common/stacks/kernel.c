/* The kernel's own frames of a thread, from lines such as "[<0>] pipe_read+0x2f4/0x450 [module]".
 */
#include <stdio.h>

#include "stacks/capture.h"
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

int note_kernel_stack(struct thread_capture *capture)
{
    const bool asked_for = capture->options & PROC_STACKS_KERNEL;
    char path[32];

    capture->kernel = NULL;
    if (!asked_for && capture->state != 'D')
        return 0;
    snprintf(path, sizeof(path), "%d/stack", capture->tid);
    arena_reset(&capture->arena);
    const int error = read_file(&capture->arena, capture->tasks, path, &capture->kernel, NULL);
    return (error == EACCES || error == EPERM) && asked_for
               ? fail(EPERM, "permission denied: kernel stacks take CAP_SYS_ADMIN; run as root")
               : 0;
}

int add_kernel_frames(const struct thread_capture *capture, struct arena *arena,
                      struct vector *frames)
{
    /* The kernel frames were read before any stop. They belong with the user frames only if the
     * thread was still in its call when those were captured. */
    const bool fits =
        !capture->walk.space || capture->kernel_worker ||
        (capture->captured && (!capture->stopped || (capture->in_call && capture->state != 'R')));
    char *text = fits && capture->kernel ? arena_strdup(arena, capture->kernel) : NULL;

    for (char *line; (line = strsep(&text, "\n")) && line[0];) {
        struct proc_frame *frame = arena_alloc(arena, sizeof(*frame));

        if (!frame)
            return fail_memory();
        *frame = parse_frame(line);
        TRY(vector_append(frames, &frame, sizeof(void *)));
    }
    return 0;
}
