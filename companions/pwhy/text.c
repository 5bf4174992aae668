/* The text view: the verdict, the story, the root's stack, and what to run next. */
#include "cli/frames.h"
#include "companions/pwhy/pwhy.h"

enum { MOST_STACKS = 3, MOST_DOUBTS = 5 };

static const struct wait_cycle *surest_cycle(const struct wait_report *report)
{
    const struct wait_cycle *surest = NULL;

    FOR_EACH_IN(const struct wait_cycle, cycle, &report->cycles)
        if (!surest || cycle->trap > surest->trap)
            surest = cycle;
    return surest;
}

static void print_cycle(const struct wait_report *report, const struct wait_cycle *cycle)
{
    const size_t count = cycle->threads.count;
    bool is_timed = false;

    FOR_EACH_POINTER(const struct seen_thread, thread, &cycle->threads)
        is_timed |= thread->wait.timed;
    if (report->verdict != VERDICT_DEADLOCK && cycle->trap >= TRAP_LIKELY)
        out_text("the root is a deadlock, in which ");
    print_name(report, pointer_at(&cycle->threads, 0));
    if (count == 2) {
        out_text(" and ");
        print_name(report, pointer_at(&cycle->threads, 1));
    } else if (count > 2) {
        out_printf(" and %zu others", count - 1);
    }
    out_text(count == 1 ? " waits for itself" : " wait for each other");
    if (cycle->trap == TRAP_LIKELY)
        out_text(", if no guess is wrong and no holder is hidden");
    else if (cycle->trap == TRAP_FOR_NOW)
        out_text(is_timed ? ", until a time limit ends that" : " for now, but still get to run");
    if (report->cycles.count > 1)
        out_printf("; there are %zu such cycles", report->cycles.count);
}

/* As when a process is stopped or frozen. */
static bool is_whole_process_root(const struct wait_report *report, const struct seen_thread *root)
{
    FOR_EACH_POINTER(const struct seen_thread, other, &report->roots)
        if (other->party.process != root->party.process ||
            compare_waits(&other->wait, &root->wait) != 0)
            return false;
    return report->roots.count == root->party.process->threads.count;
}

static void print_root(const struct wait_report *report, const struct seen_thread *root)
{
    const bool is_whole = is_whole_process_root(report, root);

    if (report->verdict == VERDICT_UNKNOWN)
        out_text("the trail ends at ");
    else if (report->has_way_out)
        out_text("the waits form a cycle, whose way out is ");
    else if (report->roots.count > 1 && !is_whole)
        out_printf("there are %zu roots, such as ", report->roots.count);
    else
        out_text("the root is ");
    if (is_whole)
        print_id(root->party.process->pid, root->party.process->comm);
    else
        print_name(report, root);
    out_text(", which ");
    print_doing(root);
}

static void print_hottest(const struct wait_report *report)
{
    const struct seen_thread *thread = report->hottest;

    print_name(report, thread);
    out_text(report->subject->threads.count > 1 ? " is the hottest" : " is at work");
    print_cpu_share(thread);
    if (thread->wait.kind && thread->wait.phrase) {
        out_text("; at times it waits ");
        out_escaped(thread->wait.phrase);
    }
}

static void print_verdict(const struct wait_report *report)
{
    const struct wait_cycle *cycle = surest_cycle(report);
    const struct seen_thread *root = main_root(report);

    (report->verdict >= VERDICT_BLOCKED ? out_warning : out_text)(verdict_name(report->verdict));
    out_text(": ");
    if (report->verdict == VERDICT_IDLE)
        out_text("nothing holds it up");
    else if (report->hottest)
        print_hottest(report);
    else if (cycle)
        print_cycle(report, cycle);
    else if (root && report->verdict == VERDICT_UNKNOWN && root->party.verdict == VERDICT_IDLE)
        out_text("no thread is held up, but not all could be seen");
    else if (root)
        print_root(report, root);
    else
        out_text("the waits form a cycle, which has a way out");
    out_text(".\n");
}

static void print_doubts(const struct wait_report *report)
{
    size_t count = 0;

    FOR_EACH_POINTER(const struct seen_process, process, &report->look.processes) {
        if (!process->doubt || count++ >= MOST_DOUBTS)
            continue;
        out_printf("Not known of %d: ", process->pid);
        out_escaped(process->doubt);
        out_text(".\n");
    }
    if (count > MOST_DOUBTS)
        out_printf("And so on for %zu more; --json has them all.\n", count - MOST_DOUBTS);
}

struct shown_stack {
    struct proc *proc;
    const struct wait_report *report;
    const struct seen_thread *root;
    bool has_kernel_frames;
};

static void print_heading(const struct shown_stack *shown, const char *words)
{
    out_printf("\n%s of ", words);
    print_name(shown->report, shown->root);
    out_text(":\n");
}

/* The frames of an interpreter say little beside those of the program that it runs. */
static int print_stack(const struct proc_stack *stack, void *context)
{
    struct shown_stack *shown = context;
    const struct frame_style style = {.proc = shown->proc,
                                      .digits = proc_word_size(shown->proc) == 4 ? 8 : 16};
    bool has_own = false;

    for (size_t i = 0; i < stack->nframes; i++) {
        has_own |= stack->frames[i]->language != NULL;
        shown->has_kernel_frames |= stack->frames[i]->kernel;
    }
    if (stack->nframes == 0 && !stack->truncated)
        return 0;
    print_heading(shown, "The stack");
    for (size_t i = 0; i < stack->nframes; i++) {
        const struct proc_frame *frame = stack->frames[i];

        if (frame->kernel || (has_own ? frame->language != NULL : !frame->cancellation))
            print_frame(&style, frame);
    }
    if (stack->truncated)
        print_truncation(stack->truncated);
    return 0;
}

/* A finder has the kernel's stack also where the process's memory cannot be read. */
static void print_kernel_stack(const struct shown_stack *shown)
{
    const struct proc_value *detail = shown->root->wait.detail.parent;
    const struct proc_value *stack = detail ? value_member(detail, "kernel_stack") : NULL;

    if (!stack || !stack->members)
        return;
    print_heading(shown, "The kernel's stack");
    for (const struct proc_value *frame = stack->members; frame; frame = frame->next) {
        out_char(' ');
        out_escaped_bytes(frame->bytes, frame->length);
        out_char('\n');
    }
}

static void print_stack_of(struct proc *proc, const struct wait_report *report,
                           const struct seen_thread *root)
{
    struct shown_stack shown = {proc, report, root, false};
    const int error = visit_stack_of(proc, root, STACK_DEPTH, print_stack, &shown);

    if (error && error != ENODATA && !root->party.process->doubt) {
        print_heading(&shown, "The stack");
        print_truncation(proc_error());
    }
    if (!shown.has_kernel_frames)
        print_kernel_stack(&shown);
}

static bool is_like_any(const struct seen_thread *root, const struct seen_thread *const *shown,
                        size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (root == shown[i] || compare_waits(&root->wait, &shown[i]->wait) == 0)
            return true;
    return false;
}

static void print_stacks(struct proc *proc, const struct wait_report *report)
{
    const struct seen_thread *shown[MOST_STACKS] = {main_root(report)};
    size_t count = 1;

    if (!shown[0] || report->verdict == VERDICT_IDLE ||
        (report->verdict == VERDICT_UNKNOWN && shown[0]->party.verdict == VERDICT_IDLE))
        return;
    FOR_EACH_POINTER(const struct seen_thread, root, &report->roots)
        if (count < MOST_STACKS && !is_like_any(root, shown, count))
            shown[count++] = root;
    for (size_t i = 0; i < count; i++)
        print_stack_of(proc, report, shown[i]);
}

/* It is quoted for a shell already, and a backslash that was doubled would undo that. */
static void print_command(const char *command)
{
    for (const char *rest; (rest = strchr(command, '\\')); command = rest + 1) {
        out_escaped_bytes(command, (size_t)(rest - command));
        out_char('\\');
    }
    out_escaped(command);
}

void print_report(struct proc *proc, const struct wait_report *report)
{
    AUTO_ARENA struct arena arena = {0};
    const char *command = next_command(report, &arena);

    print_verdict(report);
    print_waits(report);
    print_doubts(report);
    print_stacks(proc, report);
    if (!command)
        return;
    out_text("\nNext: ");
    print_command(command);
    out_char('\n');
}
