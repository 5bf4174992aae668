/* Which stacks are identical, and the copies that stand for them. */
#include "pstack/folding.h"

#include <stdio.h>

#include "util/value.h"

enum { RANK, INDEX }; /* of the tally's sums */

static bool have_same_value(const struct proc_value *a, const struct proc_value *b)
{
    const struct proc_value *in_a = a->members;
    const struct proc_value *in_b = b->members;

    for (; in_a && in_b && have_same_value(in_a, in_b); in_b = in_b->next)
        in_a = in_a->next;
    return !in_a && !in_b && a->type == b->type && a->number == b->number &&
           a->length == b->length && (a->length == 0 || memcmp(a->bytes, b->bytes, a->length) == 0);
}

/* A group shows the arguments on which all its members agree. The group's records are our copies.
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

/* With its length, so that no text of a target's can pass for two. */
static void write_text(FILE *key, const char *text)
{
    fprintf(key, " %zu:%s", text ? strlen(text) : 0, text ? text : "");
}

/* Each process has its objects at other addresses, so --merge goes by the place in the file. */
static void write_place(FILE *key, const struct proc_frame *frame)
{
    if (is_interpreted(frame)) {
        write_text(key, frame->function);
        write_text(key, frame->file);
        fprintf(key, "%d", frame->line);
    } else if (pstack_settings.merge && frame->module_address != PROC_UNKNOWN) {
        write_text(key, frame->module);
        write_text(key, frame->symbol);
        fprintf(key, "%" PRIx64 "/%d", frame->module_address, frame->signal);
    } else {
        fprintf(key, " %" PRIx64 "/%d", frame->pc, frame->signal);
    }
}

/* Threads that run in one native function are at different places in it, and are still alike. */
static void write_frames(FILE *key, const struct proc_stack *stack, bool is_thread)
{
    const struct proc_frame *first = NULL;

    write_text(key, stack->truncated);
    for (size_t i = 0; i < stack->nframes; i++) {
        const struct proc_frame *frame = stack->frames[i];
        const bool is_native = is_thread && !is_interpreted(frame);

        first = !first && is_native ? frame : first;
        if (is_native && frame->function && (frame->kernel || frame->pc == first->pc))
            fprintf(key, " %s", frame->function);
        else
            write_place(key, frame);
    }
}

/* Closes the stream that has written `*text`. The group has no members if it is new. */
static struct stack_group *group_for(struct group_set *set, FILE *key, char *const *text,
                                     const struct proc_stack *stack, bool is_last)
{
    write_frames(key, stack, stack->tid > 0);
    need(fclose(key) == 0);
    struct tally_row *row = tally_add(&set->tally, *text, 0);

    set->added++;
    if (row->count == 1) {
        const struct stack_group group = {.stack = duplicate_stack(&set->tally.arena, stack)};

        row->sums[RANK] = !is_last;
        row->sums[INDEX] = set->groups.count;
        need(VECTOR_ADD(&set->groups, group) == 0);
    }
    struct stack_group *group = (struct stack_group *)set->groups.items + row->sums[INDEX];

    if (row->count > 1)
        forget_differences(&group->stack, stack);
    return group;
}

void fold_thread(struct group_set *set, pid_t pid, const struct proc_stack *stack)
{
    AUTO_FREE char *text = NULL;
    size_t size;
    FILE *key = open_memstream(&text, &size);
    struct proc_stack shown = *stack;
    const struct group_member member = {
        (uint64_t)stack->tid, pid, set->process, copy_text(&set->tally.arena, stack->name),
        .runtime_name = copy_text(&set->tally.arena, stack->runtime_name)};

    need(key);
    shown.call = shows_only_managed() ? NULL : stack->call;
    fprintf(key, "%d %d %" PRId64 " %d", stack->state == 'Z', stack->kernel_worker,
            shown.call ? shown.call->number : -1, stack->gil);
    need(VECTOR_ADD(&group_for(set, key, &text, &shown, false)->members, member) == 0);
}

void fold_task(struct group_set *set, pid_t pid, const struct proc_task *task)
{
    AUTO_FREE char *text = NULL;
    size_t size;
    FILE *key = open_memstream(&text, &size);
    const struct proc_stack stack = {
        .nframes = task->nframes, .frames = task->frames, .truncated = task->truncated};
    const struct group_member member = {
        task->id,
        pid,
        set->process,
        copy_text(&set->tally.arena, task->name),
        .objects =
            copy_bytes(&set->tally.arena, task->objects, task->nobjects * sizeof(*task->objects)),
        .nobjects = task->nobjects,
        .waited = task->waited};

    need(key);
    /* A task that is on a thread is shown with that, and so alone. */
    fprintf(key, "%s %d", task->language, task->tid);
    write_text(key, task->state);
    write_text(key, task->wait);
    if (task->creator)
        write_place(key, task->creator);
    struct stack_group *group = group_for(set, key, &text, &stack, task->is_system);

    if (group->members.count == 0)
        group->task = (struct proc_task){
            .language = task->language,
            .state = copy_text(&set->tally.arena, task->state),
            .wait = copy_text(&set->tally.arena, task->wait),
            .waits_for_lock = task->waits_for_lock,
            .is_system = task->is_system,
            .tid = task->tid,
            .creator = task->creator ? duplicate_frame(&set->tally.arena, task->creator) : NULL};
    need(VECTOR_ADD(&group->members, member) == 0);
}

void end_folding(struct group_set *set, bool is_whole)
{
    for (size_t i = 0; !is_whole && i < set->groups.count; i++) {
        struct stack_group *group = (struct stack_group *)set->groups.items + i;
        const struct group_member *members = group->members.items;

        while (group->members.count > 0 &&
               members[group->members.count - 1].process == set->process)
            group->members.count--;
    }
    set->process++;
}

static int compare_members(const void *first, const void *second)
{
    const struct group_member *a = first;
    const struct group_member *b = second;

    if (a->pid != b->pid)
        return COMPARE(a->pid, b->pid);
    return a->process != b->process ? COMPARE(a->process, b->process) : COMPARE(a->id, b->id);
}

void show_groups(struct group_set *set, const struct frame_style *style,
                 void (*show)(const struct frame_style *, const struct stack_group *))
{
    struct stack_group *all = set->groups.items;

    for (struct tally_row **row = all ? tally_ranked(&set->tally) : NULL; row && *row; row++) {
        const struct stack_group *group = &all[(*row)->sums[INDEX]];

        if (group->members.count == 0 || out_error())
            continue;
        /* The kernel dumps threads in no order, which would make no ranges. */
        qsort(group->members.items, group->members.count, sizeof(struct group_member),
              compare_members);
        show(style, group);
    }
}

void group_set_deinit(struct group_set *set)
{
    FOR_EACH_IN(struct stack_group, group, &set->groups)
        vector_deinit(&group->members);
    vector_deinit(&set->groups);
    tally_deinit(&set->tally);
}
