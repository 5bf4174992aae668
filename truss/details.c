/* The lines under an event's own: signal information, exec's lists, raw strings, data and stacks.
 */
#include "cli/frames.h"
#include "truss/truss.h"

enum { LAST_COLUMN = 63, DUMP_BYTES = 32, STACK_DEPTH = 256 };

void print_words(const struct trace_event *event, const char *label, const char *const *words)
{
    begin_line(event);
    size_t start = out_position();
    out_text(label);
    for (const char *const *word = words; *word; word++) {
        if (word > words && out_position() - start + strlen(*word) >= LAST_COLUMN) {
            out_char('\n');
            begin_line(event);
            start = out_position();
            out_char(' ');
        }
        out_char(' ');
        out_escaped(*word);
    }
    out_char('\n');
}

static void print_siginfo(const struct proc_value *siginfo)
{
    for (const struct proc_value *member = siginfo->members; member; member = member->next) {
        const bool bare = equal(member->name, "si_signo") || equal(member->name, "si_code");

        if (!bare)
            out_printf(" %s=", member->name + strlen("si_"));
        else
            out_char(' ');
        out_value(member);
    }
}

static void print_raw_strings(const struct trace_event *event)
{
    const struct traced_call *call = event->call;

    for (const struct proc_value *arg = call->args ? call->args->members : NULL; arg;
         arg = arg->next) {
        if (arg->type != PROC_VALUE_STRING || arg->role == PROC_ROLE_DATA)
            continue;
        begin_line(event);
        out_printf("     %s: ", arg->name);
        out_value(arg);
        out_char('\n');
    }
}

/* Two columns a byte, so that a byte's place is plain to see. */
static void print_byte(unsigned char byte)
{
    static const char letters[] = "0\0\0\0\0\0\0\0btnvfr";

    if (byte >= ' ' && byte <= '~')
        out_bytes((char[]){' ', (char)byte}, 2);
    else if (byte < sizeof(letters) && letters[byte])
        out_bytes((char[]){'\\', letters[byte]}, 2);
    else
        out_hex(byte, 2, true);
}

struct data_dump {
    const struct trace_event *event;
    uint64_t left; /* of the bytes that the call has moved */
};

static bool dump_data(const struct proc_value *value, void *context)
{
    struct data_dump *dump = context;
    const size_t length = value->role == PROC_ROLE_DATA && value->type == PROC_VALUE_STRING
                              ? MIN(value->length, dump->left)
                              : 0;

    for (size_t at = 0; at < length; at += DUMP_BYTES) {
        begin_line(dump->event);
        out_text("  ");
        for (size_t i = at; i < MIN(length, at + DUMP_BYTES); i++)
            print_byte((unsigned char)value->bytes[i]);
        out_text(value->truncated && at + DUMP_BYTES >= value->length ? "..\n" : "\n");
    }
    dump->left -= length;
    return false;
}

static void print_call_details(const struct trace_event *event)
{
    const struct traced_call *traced = event->call;
    const struct proc_call *call = &traced->call;

    if (proc_set_has(&truss_options.raw, call->id))
        print_raw_strings(event);
    if (traced->argv && truss_options.show_argv)
        print_words(event, " argv:", traced->argv);
    if (traced->envp)
        print_words(event, " envp:", traced->envp);
    /* The calls for several messages count those, and not bytes. */
    if (is_dumped(traced) && traced->end == CALL_RETURNED && !call->error)
        any_with_role(traced->args, dump_data,
                      &(struct data_dump){
                          event, strstr(call->name, "mmsg") ? UINT64_MAX : (uint64_t)call->result});
}

bool visit_stack(const struct trace_event *event, int (*visit)(const struct proc_stack *, void *))
{
    return truss_options.stack && event->held && event->kind != TRACE_FUNCTION_RETURN &&
           proc_walk_stacks(event->held, event->tid, PROC_STACKS_MANAGED, STACK_DEPTH, visit,
                            (void *)event) == 0;
}

static int print_stack(const struct proc_stack *stack, void *context)
{
    const struct trace_event *event = context;
    const struct frame_style style = {event->held,
                                      .digits = proc_word_size(event->held) == 4 ? 8 : 16};

    for (size_t i = 0; i < stack->nframes; i++) {
        if (stack->frames[i]->cancellation)
            continue;
        begin_line(event);
        out_text("   ");
        print_frame(&style, stack->frames[i]);
    }
    if (stack->truncated) {
        begin_line(event);
        print_truncation(stack->truncated);
    }
    return 0;
}

void print_details(const struct trace_event *event)
{
    if (event->kind == TRACE_CALL)
        print_call_details(event);
    if (event->siginfo) {
        begin_line(event);
        out_text("      siginfo:");
        print_siginfo(event->siginfo);
        out_char('\n');
    }
    visit_stack(event, print_stack);
}
