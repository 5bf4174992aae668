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

static pid_t id_at(const void *items, size_t index, size_t item_size)
{
    return *(const pid_t *)((const char *)items + index * item_size);
}

void print_ids(const void *items, size_t count, size_t item_size)
{
    for (size_t first = 0, last = 0; first < count; first = ++last) {
        while (last + 1 < count &&
               id_at(items, last + 1, item_size) == id_at(items, last, item_size) + 1)
            last++;
        out_printf("%s%d", first ? "," : "", id_at(items, first, item_size));
        if (last > first)
            out_printf("-%d", id_at(items, last, item_size));
    }
}

static void print_pc(const struct text_style *style, uint64_t pc)
{
    out_char(' ');
    if (pc == PROC_UNKNOWN)
        out_repeat('-', style->digits);
    else
        out_hex(pc, style->digits, false);
    out_char(' ');
}

static void print_call(const struct text_style *style, const struct proc_call *call, uint64_t pc,
                       bool with_arguments)
{
    print_pc(style, pc);
    if (call->name)
        out_printf("%-*s (", NAME_WIDTH, call->name);
    else
        out_printf("syscall_%" PRId64 " (", call->number);
    for (int i = 0; with_arguments && i < call->nargs; i++) {
        out_text(i ? ", " : "");
        out_hex(call->args[i], 1, false);
    }
    out_text(with_arguments || call->nargs == 0 ? ")\n" : "...)\n");
}

static void print_signal_marker(const struct text_style *style, int signal)
{
    out_text(" --- called from signal handler");
    if (signal > 0)
        out_printf(" with signal %d (%s)", signal, proc_signal_name(style->proc, signal));
    out_text(" ---\n");
}

static void print_place(const struct proc_frame *frame)
{
    if (frame->module && (!frame->function || frame->kernel)) {
        out_text(frame->kernel ? "  " : "  in ");
        out_escaped(frame->module);
        if (frame->module_address != PROC_UNKNOWN)
            out_printf("+0x%" PRIx64, frame->module_address);
    }
    if (frame->file) {
        out_text("  at ");
        out_escaped(frame->file);
        if (frame->line > 0)
            out_printf(":%d", frame->line);
    }
}

static void print_frame(const struct text_style *style, const struct proc_frame *frame)
{
    if (frame->signal) {
        print_signal_marker(style, frame->signal);
        return;
    }
    print_pc(style, frame->pc);
    const size_t start = out_position();
    out_escaped(frame->function ? frame->function : "????????");
    out_pad(start, 16 - style->digits);
    /* A demangled name has its own parentheses. */
    out_text(frame->function && strchr(frame->function, '(') &&
                     !equal(frame->function, frame->symbol ? frame->symbol : "")
                 ? ""
                 : " ()");
    if (frame->offset != PROC_UNKNOWN && frame->offset != 0 && !frame->inlined) {
        out_text(" + ");
        out_hex(frame->offset, 1, false);
    }
    print_place(frame);
    out_text(frame->inlined ? "  [inlined]" : "");
    if (frame->guessed)
        out_warning("  [guessed]");
    out_char('\n');
}

/* The function that libc has for a call would only say the same again. */
static bool is_wrapper(const struct proc_frame *frame, const struct proc_call *call)
{
    const size_t length = frame->function ? strlen(frame->function) : 0;
    const size_t stem = call->name ? strlen(call->name) : SIZE_MAX;

    return !frame->file && length >= stem && equal(frame->function + length - stem, call->name) &&
           (length == stem ||
            (frame->function[0] == '_' && frame->function[length - stem - 1] == '_'));
}

void print_stack(const struct text_style *style, const struct proc_stack *stack,
                 bool with_arguments)
{
    const struct proc_call *call = stack->call;

    if (stack->state == 'Z')
        out_text("\t** zombie (exited, not yet reaped) **\n");
    for (size_t i = 0; i < stack->nframes; i++) {
        const struct proc_frame *frame = stack->frames[i];
        const bool made_call = call && !frame->kernel;

        if (made_call)
            print_call(style, call, frame->pc, with_arguments);
        if (!made_call || !is_wrapper(frame, call))
            print_frame(style, frame);
        call = made_call ? NULL : call;
    }
    if (stack->truncated) {
        out_char('\t');
        out_warning("** the walk ends here:");
        out_char(' ');
        out_escaped(stack->truncated);
        out_text(" **\n");
    }
}
