/* The frames of a stack, in text and in JSON. */
#include "cli/frames.h"

#include "cli/arguments.h"
#include "cli/json.h"
#include "cli/text.h"

void print_pc(const struct frame_style *style, uint64_t pc)
{
    out_char(' ');
    if (pc == PROC_UNKNOWN)
        out_repeat('-', style->digits);
    else
        out_hex(pc, style->digits, false);
    out_char(' ');
}

static void print_signal_marker(const struct frame_style *style, int signal)
{
    out_text(" --- called from signal handler");
    if (signal > 0)
        out_printf(" with signal %d (%s)", signal, proc_signal_name(style->proc, signal));
    out_text(" ---\n");
}

void print_source_place(const struct proc_frame *frame)
{
    if (!frame->file)
        return;
    out_text("  at ");
    out_escaped(frame->file);
    if (frame->line > 0)
        out_printf(":%d", frame->line);
}

static void print_place(const struct proc_frame *frame)
{
    if (frame->module && (!frame->function || frame->kernel)) {
        out_text(frame->kernel ? "  " : "  in ");
        out_escaped(frame->module);
        if (frame->module_address != PROC_UNKNOWN)
            out_printf("+0x%" PRIx64, frame->module_address);
    }
    print_source_place(frame);
}

/* A demangled name has its own. */
static bool has_parentheses(const struct proc_frame *frame)
{
    return frame->function && strchr(frame->function, '(') &&
           !equal(frame->function, frame->symbol ? frame->symbol : "");
}

void print_frame(const struct frame_style *style, const struct proc_frame *frame)
{
    if (frame->signal) {
        print_signal_marker(style, frame->signal);
        return;
    }
    print_pc(style, frame->pc);
    const size_t start = out_position();
    out_escaped(frame->function ? frame->function : "????????");
    out_pad(start, 16 - style->digits);
    if (style->has_arguments && !frame->kernel) {
        out_char(' ');
        print_frame_arguments(frame->args);
    } else if (!has_parentheses(frame)) {
        out_text(" ()");
    }
    if (frame->offset != PROC_UNKNOWN && frame->offset != 0 && !frame->inlined) {
        out_text(" + ");
        out_hex(frame->offset, 1, false);
    }
    print_place(frame);
    /* Go's frames are native code too, and look like it. */
    if (is_interpreted(frame))
        out_printf("  [%s]", frame->language);
    out_text(frame->inlined ? "  [inlined]" : "");
    if (frame->guessed)
        out_warning("  [guessed]");
    out_char('\n');
}

void print_truncation(const char *why)
{
    out_char('\t');
    out_warning("** the walk ends here:");
    out_char(' ');
    out_escaped(why);
    out_text(" **\n");
}

void put_frame(const char *key, const struct frame_style *style, const struct proc_frame *frame)
{
    open_object(key);
    put_address("pc", frame->pc);
    put_string("function", frame->function);
    put_string("symbol", frame->symbol);
    put_uint("offset", frame->offset);
    put_string("module", frame->module);
    put_address("module_address", frame->module_address);
    put_string("file", frame->file);
    put_known_int("line", frame->line);
    put_bool("inlined", frame->inlined);
    put_string("language", frame->language);
    if (style->has_arguments)
        put_frame_arguments("args", frame->args);
    /* These keys are seldom true and frames are many, so they are left out when false. */
    if (frame->signal) {
        put_bool("signal_frame", true);
        put_string("signal",
                   frame->signal > 0 ? proc_signal_name(style->proc, frame->signal) : NULL);
    }
    if (frame->kernel)
        put_bool("kernel", true);
    if (frame->guessed)
        put_bool("guessed", true);
    if (frame->cancellation)
        put_bool("cancellation", true);
    close_group();
}

void put_frame_list(const char *key, const struct frame_style *style,
                    const struct proc_frame *const *frames, size_t count)
{
    open_array(key);
    for (size_t i = 0; i < count; i++)
        put_frame(NULL, style, frames[i]);
    close_group();
}
