/* The views of goroutines and asyncio tasks. */
#include "pstack/folding.h"

enum { MOST_RANGES = 12, MOST_NAMES = 8, MOST_OBJECTS = 4 };

static void put_objects(const uint64_t *objects, size_t count)
{
    open_array("objects");
    for (size_t i = 0; i < count; i++)
        put_address(NULL, objects[i]);
    close_group();
}

/* The keys that a task and a group of tasks have in common. */
static void put_shared(const struct frame_style *style, const struct proc_task *task)
{
    put_string("language", task->language);
    put_string("state", task->state);
    put_string("wait", task->wait);
    put_bool("waits_for_lock", task->waits_for_lock);
    put_bool("system", task->is_system);
    put_known_int("tid", task->tid);
    if (task->creator)
        put_frame("creator", &(struct frame_style){.proc = style->proc}, task->creator);
    else
        put_null("creator");
    put_string("truncated", task->truncated);
    put_frame_list("frames", style, task->frames, task->nframes);
}

void put_task(const struct frame_style *style, const struct proc_task *task)
{
    open_quick_row();
    put_uint("id", task->id);
    put_string("name", task->name);
    put_objects(task->objects, task->nobjects);
    put_time("waited", task->waited);
    put_uint("parent", task->parent);
    put_shared(style, task);
    close_quick_row();
}

static void put_group(const struct frame_style *style, const struct stack_group *group)
{
    struct proc_task task = group->task;

    open_quick_row();
    put_uint("count", group->members.count);
    open_array("tasks");
    FOR_EACH_IN(const struct group_member, member, &group->members) {
        open_object(NULL);
        put_uint("id", member->id);
        put_string("name", member->name);
        put_objects(member->objects, member->nobjects);
        put_time("waited", member->waited);
        if (pstack_settings.merge)
            put_known_int("pid", member->pid);
        close_group();
    }
    close_group();
    task.nframes = group->stack.nframes;
    task.frames = group->stack.frames;
    task.truncated = group->stack.truncated;
    put_shared(style, &task);
    close_quick_row();
}

static void print_longest_wait(const struct stack_group *group)
{
    uint64_t longest = 0;

    FOR_EACH_IN(const struct group_member, member, &group->members)
        if (member->waited != PROC_UNKNOWN)
            longest = MAX(longest, member->waited / NS_PER_SEC);
    if (longest > 0)
        out_printf("\t%s: at least %" PRIu64 " s\n",
                   group->members.count > 1 ? "longest wait" : "waited", longest);
}

static void print_creator(const struct proc_frame *creator)
{
    out_text("\tcreated by ");
    out_escaped(creator->function);
    print_source_place(creator);
    out_char('\n');
}

/* A goroutine has a number and no name, and for an asyncio task it is the other way round. */
static void print_group(const struct frame_style *style, const struct stack_group *group)
{
    const struct proc_task *task = &group->task;
    const bool is_go = equal(task->language, "go");
    const char *const noun = !is_go ? "task" : task->is_system ? "system goroutine" : "goroutine";

    print_group_banner(group, noun, task->wait ? task->wait : task->state);
    if (is_go)
        print_member_ids("ids", group, MOST_RANGES);
    else
        print_member_names("names", group, false, MOST_NAMES);
    if (task->tid > 0)
        out_printf("\ton lwp# %d\n", task->tid);
    print_member_objects("waiting on", group, MOST_OBJECTS);
    print_longest_wait(group);
    for (size_t i = 0; i < group->stack.nframes; i++)
        print_frame(style, group->stack.frames[i]);
    if (group->stack.truncated)
        print_truncation(group->stack.truncated);
    if (task->creator)
        print_creator(task->creator);
}

void show_task_groups(struct group_set *set, const struct frame_style *style)
{
    if (cli.json)
        open_rows("task_groups");
    show_groups(set, style, cli.json ? put_group : print_group);
    if (cli.json)
        close_group();
}
