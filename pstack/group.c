/* --group: the two views of threads that have one stack. */
#include "pstack/folding.h"

enum { MOST_RUNTIME_NAMES = 8 }; /* a pool may have a name for each of its threads */

static void print_group(const struct frame_style *style, const struct stack_group *group)
{
    print_group_banner(group, "thread", NULL);
    print_member_ids("lwps", group, SIZE_MAX);
    print_member_names("names", group, false, SIZE_MAX);
    print_member_names("known as", group, true, MOST_RUNTIME_NAMES);
    print_stack(style, &group->stack, group->members.count == 1);
}

static void put_group(const struct frame_style *style, const struct stack_group *group)
{
    open_object(NULL);
    put_uint("count", group->members.count);
    open_array("threads");
    FOR_EACH_IN(const struct group_member, member, &group->members) {
        open_object(NULL);
        put_uint("tid", member->id);
        put_string("name", member->name);
        if (member->runtime_name)
            put_string("runtime_name", member->runtime_name);
        if (pstack_settings.merge)
            put_known_int("pid", member->pid);
        close_group();
    }
    close_group();
    put_stack(style, &group->stack, group->members.count == 1);
    close_group();
}

void show_thread_groups(struct group_set *set, const struct frame_style *style)
{
    if (cli.json)
        open_rows("groups");
    show_groups(set, style, cli.json ? put_group : print_group);
    if (cli.json)
        close_group();
}
