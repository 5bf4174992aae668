#include <stdio.h>

#include "util/signal_names.h"
#include "util/value.h"

static struct proc_value *add(struct builder *to, const char *name, enum proc_value_type type)
{
    struct proc_value *value = to->parent ? arena_alloc(to->arena, sizeof(*value)) : NULL;

    if (!value)
        return NULL;
    value->name = name;
    value->type = type;
    if (to->last)
        to->last->next = value;
    else
        to->parent->members = value;
    to->last = value;
    return value;
}

struct builder build_root(struct arena *arena, enum proc_value_type type)
{
    struct proc_value *root = arena_alloc(arena, sizeof(*root));

    if (root)
        root->type = type;
    return (struct builder){.arena = arena, .parent = root};
}

struct builder add_group(struct builder *to, const char *name, enum proc_value_type type)
{
    return (struct builder){.arena = to->arena, .parent = add(to, name, type)};
}

void add_number(struct builder *to, const char *name, enum proc_value_type type, uint64_t number)
{
    struct proc_value *value = add(to, name, type);

    if (value)
        value->number = number;
}

void add_known(struct builder *to, const char *name, enum proc_value_type type, uint64_t number)
{
    add_number(to, name, number == PROC_UNKNOWN ? PROC_VALUE_NULL : type, number);
}

void add_null(struct builder *to, const char *name)
{
    add(to, name, PROC_VALUE_NULL);
}

void add_bytes(struct builder *to, const char *name, const void *bytes, size_t length,
               bool truncated)
{
    const char *copy = arena_strndup(to->arena, bytes, length);
    struct proc_value *value = copy ? add(to, name, PROC_VALUE_STRING) : NULL;

    if (!value)
        return;
    value->bytes = copy;
    value->length = length;
    value->truncated = truncated;
}

void add_string(struct builder *to, const char *name, const char *text)
{
    if (text)
        add_bytes(to, name, text, strlen(text), false);
    else
        add_null(to, name);
}

void add_symbol(struct builder *to, const char *name, const char *symbol, int64_t number)
{
    struct proc_value *value = add(to, name, symbol ? PROC_VALUE_NAME : PROC_VALUE_INT);

    if (!value)
        return;
    value->number = (uint64_t)number;
    value->bytes = symbol;
    value->length = symbol ? strlen(symbol) : 0;
}

void add_enum(struct builder *to, const char *name, const struct name *table, int64_t number)
{
    add_symbol(to, name, name_of(table, (uint64_t)number), number);
}

struct builder add_flags(struct builder *to, const char *name, const struct name *table,
                         uint64_t bits)
{
    struct builder flags = add_group(to, name, PROC_VALUE_FLAGS);
    uint64_t named = 0;

    for (; table->name; table++) {
        const uint64_t mask = table->mask ? table->mask : table->value;
        if ((bits & mask) == table->value && !(named & mask)) {
            add_symbol(&flags, NULL, table->name, (int64_t)table->value);
            named |= mask;
        }
    }
    if (bits & ~named)
        add_number(&flags, NULL, PROC_VALUE_HEX, bits & ~named);
    if (flags.parent)
        flags.parent->number = bits;
    return flags;
}

void add_signals(struct builder *to, const char *name, uint64_t mask)
{
    struct builder signals = add_group(to, name, PROC_VALUE_LIST);

    for (int signal = 1; signal <= 64; signal++)
        if (mask >> (signal - 1) & 1)
            add_symbol(&signals, NULL, linux_signal_name(signal), signal);
}

void mark_truncated(struct builder *group)
{
    if (group->parent)
        group->parent->truncated = true;
}

const struct proc_value *value_member(const struct proc_value *record, const char *name)
{
    for (const struct proc_value *member = record ? record->members : NULL; member;
         member = member->next)
        if (member->name && equal(member->name, name))
            return member;
    return NULL;
}

void add_copy(struct builder *to, const char *name, const struct proc_value *value)
{
    if (!value) {
        add_null(to, name);
    } else if (value->type == PROC_VALUE_STRING) {
        add_bytes(to, name, value->bytes, value->length, value->truncated);
    } else if (value->type == PROC_VALUE_NAME) {
        add_symbol(to, name, value->bytes, (int64_t)value->number);
    } else if (value->type < PROC_VALUE_FLAGS) {
        add_number(to, name, value->type, value->number);
    } else {
        struct builder group = add_group(to, name, value->type);

        for (const struct proc_value *member = value->members; member; member = member->next)
            add_copy(&group, member->name, member);
    }
}

const char *name_or_number(struct arena *arena, const struct name *table, int value)
{
    const char *name = name_of(table, (uint64_t)value);
    char number[16];

    if (name || value < 0)
        return name;
    snprintf(number, sizeof(number), "%d", value);
    return arena_strdup(arena, number);
}
