/* Goroutines and asyncio tasks. */
#include "pstack/pstack.h"

static int put_task(const struct proc_task *task, void *context)
{
    const struct frame_style *style = context;

    open_object(NULL);
    put_uint("id", task->id);
    put_string("name", task->name);
    put_string("language", task->language);
    put_string("state", task->state);
    put_string("wait", task->wait);
    open_array("objects");
    for (size_t i = 0; i < task->nobjects; i++)
        put_address(NULL, task->objects[i]);
    close_group();
    put_time("waited", task->waited);
    put_bool("waits_for_lock", task->waits_for_lock);
    put_bool("system", task->is_system);
    put_known_int("tid", task->tid);
    put_uint("parent", task->parent);
    if (task->creator)
        put_frame("creator", &(struct frame_style){.proc = style->proc}, task->creator);
    else
        put_null("creator");
    put_string("truncated", task->truncated);
    put_frame_list("frames", style, task->frames, task->nframes);
    close_group();
    return out_error();
}

int show_tasks(const struct frame_style *style, struct wait_graph *waits)
{
    (void)waits;
    if (!cli.json)
        return 0;
    open_rows("tasks");
    const int error = proc_walk_tasks(style->proc, pstack_settings.options, pstack_settings.depth,
                                      put_task, (void *)style);
    close_group();
    return out_error() ? 0 : error;
}
