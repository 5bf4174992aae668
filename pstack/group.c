/* --group: identical stacks once. */
#include <stdio.h>

#include "cli/tally.h"
#include "pstack/pstack.h"
#include "util/value.h"

enum { INDEX = 1 /* of the tally's sums */ };

struct group_member {
    pid_t tid;
    const char *name;
};

struct stack_group {
    struct proc_stack stack;
    struct vector members;
};

static struct tally tally;
static struct vector groups;

static void *copy_bytes(const void *bytes, size_t size)
{
    void *copy = arena_alloc(&tally.arena, size);

    need(copy);
    return memcpy(copy, bytes, size);
}

static const char *copy_text(const char *text)
{
    return text ? copy_bytes(text, strlen(text) + 1) : NULL;
}

static const struct proc_value *duplicate_values(const struct proc_value *value)
{
    if (!value)
        return NULL;
    struct proc_value *kept = copy_bytes(value, sizeof(*value));

    kept->name = copy_text(value->name);
    kept->bytes = value->bytes ? copy_bytes(value->bytes, value->length + 1) : NULL;
    kept->members = duplicate_values(value->members);
    kept->next = duplicate_values(value->next);
    return kept;
}

static bool have_same_value(const struct proc_value *a, const struct proc_value *b)
{
    const struct proc_value *in_a = a->members;
    const struct proc_value *in_b = b->members;

    for (; in_a && in_b && have_same_value(in_a, in_b); in_b = in_b->next)
        in_a = in_a->next;
    return !in_a && !in_b && a->type == b->type && a->number == b->number &&
           a->length == b->length && (a->length == 0 || memcmp(a->bytes, b->bytes, a->length) == 0);
}

/* A group shows the arguments on which all its threads agree. The group's records are our copies.
 */
static void forget_differences(const struct proc_stack *group, const struct proc_stack *stack)
{
    static const char varies[] = "varies";

    for (size_t i = 0; i < MIN(group->nframes, stack->nframes); i++) {
        struct proc_frame *frame = (struct proc_frame *)group->frames[i];
        const struct proc_value *theirs = stack->frames[i]->args;

        if (!theirs)
            frame->args = NULL;
        for (const struct proc_value *own = frame->args ? frame->args->members : NULL; own;
             own = own->next) {
            const struct proc_value *other = value_member(theirs, own->name);

            if (!other || !have_same_value(own, other))
                *(struct proc_value *)own = (struct proc_value){.next = own->next,
                                                                .name = own->name,
                                                                .bytes = varies,
                                                                .length = strlen(varies)};
        }
    }
}

static struct proc_stack duplicate_stack(const struct proc_stack *stack)
{
    const struct proc_frame **frames =
        stack->nframes ? copy_bytes(stack->frames, stack->nframes * sizeof(void *)) : NULL;
    struct proc_stack kept = *stack;

    for (size_t i = 0; i < stack->nframes; i++) {
        struct proc_frame *frame = copy_bytes(frames[i], sizeof(*frame));
        const char **texts[] = {&frame->function, &frame->symbol, &frame->module, &frame->file};

        FOR_EACH(text, texts)
            **text = copy_text(**text);
        frame->args = duplicate_values(frame->args);
        frames[i] = frame;
    }
    kept.frames = frames;
    kept.call = stack->call ? copy_bytes(stack->call, sizeof(*stack->call)) : NULL;
    kept.truncated = copy_text(stack->truncated);
    return kept;
}

/* Threads that run in one function are at different places in it, and are still alike. */
static char *key_of(const struct proc_stack *stack)
{
    char *key = NULL;
    size_t size;
    FILE *stream = open_memstream(&key, &size);

    need(stream);
    fprintf(stream, "%d %d %" PRId64 " %s", stack->state == 'Z', stack->kernel_worker,
            stack->call ? stack->call->number : -1, stack->truncated ? stack->truncated : "");
    for (size_t i = 0; i < stack->nframes; i++) {
        const struct proc_frame *frame = stack->frames[i];

        if (is_interpreted(frame))
            fprintf(stream, " %s %s:%d", frame->function ? frame->function : "",
                    frame->file ? frame->file : "", frame->line);
        else if (frame->function && (frame->kernel || frame->pc == stack->frames[0]->pc))
            fprintf(stream, " %s", frame->function);
        else
            fprintf(stream, " %" PRIx64 "/%d", frame->pc, frame->signal);
    }
    need(fclose(stream) == 0);
    return key;
}

void add_to_group(const struct proc_stack *stack)
{
    AUTO_FREE char *key = key_of(stack);
    struct tally_row *row = tally_add(&tally, key, 0);
    const struct group_member member = {stack->tid, copy_text(stack->name)};

    if (row->count == 1) {
        const struct stack_group group = {.stack = duplicate_stack(stack)};

        row->sums[INDEX] = groups.count;
        need(VECTOR_ADD(&groups, group) == 0);
    }
    struct stack_group *group = (struct stack_group *)groups.items + row->sums[INDEX];

    if (row->count > 1)
        forget_differences(&group->stack, stack);
    need(VECTOR_ADD(&group->members, member) == 0);
}

static void print_names(const struct group_member *members, size_t count)
{
    SCOPED_TALLY(names);
    const char *const first = "\tnames: ";
    const char *separator = first;

    for (size_t i = 0; i < count; i++)
        if (members[i].name)
            tally_add(&names, members[i].name, 0);
    for (struct tally_row **row = tally_ranked(&names); *row; row++, separator = ", ") {
        out_text(separator);
        out_escaped((*row)->key);
        if ((*row)->count > 1)
            out_printf(" (%" PRIu64 ")", (*row)->count);
    }
    out_text(separator == first ? "" : "\n");
}

static int by_id(const void *a, const void *b)
{
    return COMPARE(((const struct group_member *)a)->tid, ((const struct group_member *)b)->tid);
}

static void print_group(const struct frame_style *style, const struct stack_group *group)
{
    const size_t count = group->members.count;
    char label[32];

    snprintf(label, sizeof(label), "%zu thread%s", count, count == 1 ? "" : "s");
    print_banner(label, NULL);
    /* The kernel dumps threads in no order, which would make no ranges. */
    qsort(group->members.items, count, sizeof(struct group_member), by_id);
    out_text("\tlwps: ");
    print_ids(group->members.items, count, sizeof(struct group_member));
    out_char('\n');
    print_names(group->members.items, count);
    print_stack(style, &group->stack, count == 1);
}

static void put_group(const struct frame_style *style, const struct stack_group *group)
{
    const struct group_member *members = group->members.items;

    open_object(NULL);
    put_uint("count", group->members.count);
    open_array("threads");
    for (size_t i = 0; i < group->members.count; i++) {
        open_object(NULL);
        put_int("tid", members[i].tid);
        put_string("name", members[i].name);
        close_group();
    }
    close_group();
    put_stack(style, &group->stack, group->members.count == 1);
    close_group();
}

void end_groups(const struct frame_style *style)
{
    struct stack_group *all = groups.items;

    for (struct tally_row **row = style && all ? tally_ranked(&tally) : NULL; row && *row; row++)
        (cli.json ? put_group : print_group)(style, &all[(*row)->sums[INDEX]]);
    while (all && groups.count > 0)
        vector_deinit(&all[--groups.count].members);
    tally_deinit(&tally);
    tally = (struct tally){0};
}
