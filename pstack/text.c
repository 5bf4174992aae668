/* The text view, in the shape that illumos gives it. */
#include "pstack/pstack.h"

enum { BANNER_WIDTH = 62, LEAST_DASHES = 2, NAME_WIDTH = 8 };

void print_banner(const char *label, const char *name)
{
    const int width = (int)(strlen(label) + (name ? strlen(name) + 3 : 0)) + 2;
    const int dashes = MAX(BANNER_WIDTH - width, 2 * LEAST_DASHES);

    out_repeat('-', dashes / 2);
    out_char(' ');
    out_text(label);
    if (name) {
        out_text(" [");
        out_escaped(name);
        out_char(']');
    }
    out_char(' ');
    out_repeat('-', dashes - dashes / 2);
    out_char('\n');
}

void print_runtime_name(const struct proc_stack *stack)
{
    if (!stack->runtime_name || (stack->name && equal(stack->runtime_name, stack->name)))
        return;
    out_text("\tknown as: ");
    out_escaped(stack->runtime_name);
    out_char('\n');
}

size_t print_ranges(const uint64_t *numbers, size_t count, size_t most)
{
    size_t first = 0;

    for (size_t last = 0, ranges = 0; first < count && ranges < most; first = ++last, ranges++) {
        while (last + 1 < count && numbers[last + 1] == numbers[last] + 1)
            last++;
        out_printf("%s%" PRIu64, first ? "," : "", numbers[first]);
        if (last > first)
            out_printf("-%" PRIu64, numbers[last]);
    }
    return count - first;
}

void print_ids(const void *items, size_t count, size_t item_size)
{
    AUTO_VECTOR struct vector ids = {0};

    for (size_t i = 0; i < count; i++) {
        const uint64_t id = (uint64_t) * (const pid_t *)((const char *)items + i * item_size);

        need(VECTOR_ADD(&ids, id) == 0);
    }
    print_ranges(ids.items, ids.count, SIZE_MAX);
}

static void print_call(const struct frame_style *style, pid_t tid, const struct proc_call *call,
                       uint64_t pc, bool with_arguments)
{
    print_pc(style, pc);
    if (call->name)
        out_printf("%-*s (", NAME_WIDTH, call->name);
    else
        out_printf("syscall_%" PRId64 " (", call->number);
    const bool decoded =
        with_arguments && pstack_settings.decode && print_decoded_arguments(style->proc, tid, call);
    for (int i = 0; with_arguments && !decoded && i < call->nargs; i++) {
        out_text(i ? ", " : "");
        out_hex(call->args[i], 1, false);
    }
    out_text(with_arguments || call->nargs == 0 ? ")\n" : "...)\n");
}

/* Whether a frame is libc's wrapper of the call. That is left out, since it would repeat the line
 * of the call. */
static bool is_wrapper(const struct proc_frame *frame, const struct proc_call *call)
{
    const size_t length = frame->function ? strlen(frame->function) : 0;
    const size_t stem = call->name ? strlen(call->name) : SIZE_MAX;

    return frame->function && call->name && !frame->file && length >= stem &&
           equal(frame->function + length - stem, call->name) &&
           (length == stem ||
            (frame->function[0] == '_' && frame->function[length - stem - 1] == '_'));
}

void print_stack(const struct frame_style *style, const struct proc_stack *stack,
                 bool with_arguments)
{
    const struct proc_call *call = shows_only_managed() ? NULL : stack->call;
    const struct proc_call *just_shown = NULL;

    if (stack->state == 'Z')
        out_text("\t** zombie (exited, not yet reaped) **\n");
    if (stack->gil == PROC_GIL_HELD || stack->gil == PROC_GIL_WAITING)
        out_text(stack->gil == PROC_GIL_HELD ? "\t** holds the GIL **\n"
                                             : "\t** waits for the GIL **\n");
    for (size_t i = 0; i < stack->nframes; i++) {
        const struct proc_frame *frame = stack->frames[i];

        if (call && !frame->kernel) {
            print_call(style, stack->tid, call, frame->pc, with_arguments);
            just_shown = call;
            call = NULL;
        }
        if (frame->cancellation)
            continue;
        if (!just_shown || frame->guessed || !is_wrapper(frame, just_shown))
            print_frame(style, frame);
        just_shown = NULL;
    }
    if (shows_only_managed() && stack->nframes == 0 && stack->state != 'Z' &&
        !stack->kernel_worker && !stack->truncated)
        out_text("\t** only native frames **\n");
    if (stack->kernel_worker)
        out_text("\t** kernel worker (runs no user code) **\n");
    if (stack->truncated)
        print_truncation(stack->truncated);
}
