/* The lines of text that say who is in a group. */
#include <stdio.h>

#include "pstack/folding.h"

static void begin_list(const char *label)
{
    out_printf("\t%s: ", label);
}

static void end_list(size_t left_out)
{
    if (left_out > 0)
        out_printf(" and %zu more", left_out);
    out_char('\n');
}

static void print_numbers(const char *label, const struct vector *numbers, size_t most)
{
    begin_list(label);
    end_list(print_ranges(numbers->items, numbers->count, most));
}

static void list_pids(const struct stack_group *group, struct vector *pids)
{
    const struct group_member *members = group->members.items;

    for (size_t i = 0; i < group->members.count; i++) {
        const uint64_t pid = (uint64_t)members[i].pid;

        if (i == 0 || members[i].process != members[i - 1].process)
            need(VECTOR_ADD(pids, pid) == 0);
    }
}

void print_group_banner(const struct stack_group *group, const char *noun, const char *remark)
{
    const size_t count = group->members.count;
    AUTO_VECTOR struct vector pids = {0};
    char label[96];
    char processes[48] = "";

    list_pids(group, &pids);
    if (pstack_settings.merge)
        snprintf(processes, sizeof(processes), " in %zu process%s", pids.count,
                 pids.count == 1 ? "" : "es");
    snprintf(label, sizeof(label), "%zu %s%s%s", count, noun, count == 1 ? "" : "s", processes);
    print_banner(label, remark);
    if (pstack_settings.merge)
        print_numbers("pids", &pids, SIZE_MAX);
}

void print_member_ids(const char *label, const struct stack_group *group, size_t most)
{
    AUTO_VECTOR struct vector ids = {0};
    bool are_pids = pstack_settings.merge && !group->task.language;

    FOR_EACH_IN(const struct group_member, member, &group->members) {
        need(VECTOR_ADD(&ids, member->id) == 0);
        are_pids &= member->id == (uint64_t)member->pid;
    }
    vector_sort(&ids, sizeof(uint64_t));
    if (!are_pids)
        print_numbers(label, &ids, most);
}

/* The most common first, each with its count. */
static void print_tally(const char *label, struct tally *tally, size_t most)
{
    size_t shown = 0;

    if (tally->count == 0)
        return;
    begin_list(label);
    for (struct tally_row **row = tally_ranked(tally); *row && shown < most; row++, shown++) {
        out_text(shown ? ", " : "");
        out_escaped((*row)->key);
        if ((*row)->count > 1)
            out_printf(" (%" PRIu64 ")", (*row)->count);
    }
    end_list(tally->count - shown);
}

void print_member_names(const char *label, const struct stack_group *group, bool by_runtime,
                        size_t most)
{
    SCOPED_TALLY(names);
    bool says_more = !by_runtime;

    FOR_EACH_IN(const struct group_member, member, &group->members) {
        const char *name = by_runtime ? member->runtime_name : member->name;

        if (name)
            tally_add(&names, name, 0);
        says_more |= name && !(member->name && equal(name, member->name));
    }
    if (says_more)
        print_tally(label, &names, most);
}

void print_member_objects(const char *label, const struct stack_group *group, size_t most)
{
    SCOPED_TALLY(objects);
    char address[sizeof("0x") + 2 * sizeof(uint64_t)];

    FOR_EACH_IN(const struct group_member, member, &group->members)
        for (size_t i = 0; i < member->nobjects; i++) {
            snprintf(address, sizeof(address), "%#" PRIx64, member->objects[i]);
            tally_add(&objects, address, (int)member->process);
        }
    print_tally(label, &objects, most);
}
