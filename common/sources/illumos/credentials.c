/* prcred_t, prpriv_t with the names of privileges, and prsecflags_t. */
#include "sources/illumos/illumos.h"

#define CRED(member) offsetof(struct proc_cred, member)

enum { PRIVILEGE_NAMES = 2, BASIC_SET = 3, PRIVILEGE_FLAGS = 4 };
enum { MOST_SET_WORDS = 32, MOST_PRIVILEGES = 32 * MOST_SET_WORDS };

int illumos_decode_cred(struct illumos *illumos, struct reader cred)
{
    enum { GROUP_COUNT = 24, GROUPS = 28 };
    static const struct illumos_field fields[] = {
        {{0, 0}, FIELD_ID, CRED(euid)},   {{4, 4}, FIELD_ID, CRED(ruid)},
        {{8, 8}, FIELD_ID, CRED(suid)},   {{12, 12}, FIELD_ID, CRED(egid)},
        {{16, 16}, FIELD_ID, CRED(rgid)}, {{20, 20}, FIELD_ID, CRED(sgid)},
    };
    struct proc_cred *out = &illumos->snapshot->cred;
    const int count = read_int(cred, GROUP_COUNT);

    COPY_FIELDS(cred, fields, out);
    /* A list that is cut is left unknown, since part of it would look like all of it. */
    if (count < 0 || !reader_has(cred, GROUPS, 4 * (uint64_t)count))
        return EBADMSG;
    uint32_t *groups = arena_alloc(illumos->arena, ((size_t)count + 1) * sizeof(*groups));
    if (!groups)
        return fail_memory();
    for (size_t i = 0; i < (size_t)count; i++)
        groups[i] = (uint32_t)read_int(cred, GROUPS + 4 * i);
    out->ngroups = count;
    out->groups = groups;
    return 0;
}

/* The payload of the first priv_info_t of a type; empty if there is none. */
static struct reader find_info(struct reader list, int type)
{
    enum { HEADER = 8 };

    for (uint64_t size; (size = read_unsigned(list, 4, 4)) >= HEADER && size <= list.size;
         list = reader_from(list, size))
        if (read_int(list, 0) == type)
            return reader_part(list, HEADER, size - HEADER);
    return reader_part(list, 0, 0);
}

int illumos_decode_priv_names(struct illumos *illumos, struct reader description)
{
    const struct reader list = reader_from(description, read_unsigned(description, 0, 4));
    const struct reader names = find_info(list, PRIVILEGE_NAMES);
    const int count = MIN(read_int(names, 0), MOST_PRIVILEGES);
    size_t offset = 4;

    illumos->privileges.basic = find_info(list, BASIC_SET);
    for (int i = 0; i < count; i++) {
        const char *name = read_text(names, offset, names.size, illumos->arena);

        if (!name || !name[0])
            return EBADMSG;
        TRY(vector_append(&illumos->privileges.names, &name, sizeof(void *)));
        offset += strlen(name) + 1;
    }
    return count < 0 ? EBADMSG : 0;
}

/* A name is shown as a constant, so it must be no more than a word. */
const char *illumos_privilege_name(const struct illumos *illumos, size_t number)
{
    const struct vector *names = &illumos->privileges.names;
    const char *name = number < names->count ? ((const char **)names->items)[number] : NULL;

    return name && !name[strspn(name, "abcdefghijklmnopqrstuvwxyz0123456789_")] ? name : NULL;
}

static bool has_privilege(struct reader set, size_t number)
{
    const size_t offset = number / 32 * 4;

    return reader_has(set, offset, 4) && read_unsigned(set, offset, 4) >> (31 - number % 32) & 1;
}

/* As ppriv(1) does, this has "all" and "basic" stand for their members. */
static void add_privileges(struct illumos *illumos, struct builder *list, struct reader set)
{
    const struct reader basic = illumos->privileges.basic;
    const size_t named = illumos->privileges.names.count;
    const size_t count = named ? named : 8 * set.size;
    bool all = true;
    bool all_basic = basic.size > 0;

    for (size_t n = 0; n < count; n++) {
        all = all && has_privilege(set, n);
        all_basic = all_basic && (has_privilege(set, n) || !has_privilege(basic, n));
    }
    if (all || all_basic)
        add_symbol(list, NULL, all ? "all" : "basic", -1);
    for (size_t n = 0; !all && n < count; n++)
        if (has_privilege(set, n) && !(all_basic && has_privilege(basic, n)))
            add_symbol(list, NULL,
                       illumos_name_or_label(illumos->arena, illumos_privilege_name(illumos, n),
                                             "priv", (int)n),
                       (int64_t)n);
}

int illumos_decode_priv(struct illumos *illumos, struct reader priv)
{
    enum { SETSIZE = 4, INFOSIZE = 8, SETS = 12 };
    static const char sets[][12] = {"effective", "inheritable", "permitted", "limit"};
    static const struct name flags[] = {
        {0x1, "PRIV_DEBUG", 0},         {0x2, "PRIV_AWARE", 0},
        {0x4, "PRIV_AWARE_INHERIT", 0}, {0x8, "__PROC_PROTECT", 0},
        {0x10, "NET_MAC_AWARE", 0},     {0x20, "NET_MAC_AWARE_INHERIT", 0},
        {0x40, "PRIV_AWARE_RESET", 0},  {0x80, "PRIV_XPOLICY", 0},
        {0x100, "PRIV_PFEXEC", 0},      END_NAMES};
    const uint64_t count = read_unsigned(priv, 0, 4);
    const uint64_t words = read_unsigned(priv, SETSIZE, 4);
    const uint64_t size = 4 * words;

    if (words == 0 || words > MOST_SET_WORDS || !reader_has(priv, SETS, count * size))
        return EBADMSG;
    const struct reader bits = find_info(
        reader_part(priv, SETS + count * size, read_unsigned(priv, INFOSIZE, 4)), PRIVILEGE_FLAGS);
    struct builder record = build_root(illumos->arena, PROC_VALUE_RECORD);

    if (bits.size >= 4)
        add_flags(&record, "flags", flags, read_unsigned(bits, 0, 4));
    else
        add_null(&record, "flags");
    for (size_t i = 0; i < MIN(count, COUNT(sets)); i++) {
        struct builder list = add_group(&record, sets[i], PROC_VALUE_LIST);

        add_privileges(illumos, &list, reader_part(priv, SETS + i * size, size));
    }
    illumos->snapshot->priv.privileges = record.parent;
    return 0;
}

int illumos_decode_secflags(struct illumos *illumos, struct reader secflags)
{
    enum { SETS = 8, ASLR = 1 };
    static const char sets[][12] = {"effective", "inheritable", "lower", "upper"};
    static const struct name names[] = {
        {ASLR, "aslr", 0}, {0x2, "forbidnullmap", 0}, {0x4, "noexecstack", 0}, END_NAMES};
    struct proc_secflags *out = &illumos->snapshot->secflags;

    if (!reader_has(secflags, SETS, 8 * COUNT(sets)))
        return EBADMSG;
    struct builder record = build_root(illumos->arena, PROC_VALUE_RECORD);
    for (size_t i = 0; i < COUNT(sets); i++)
        add_flags(&record, sets[i], names, read_unsigned(secflags, SETS + 8 * i, 8));
    out->aslr = (int)(read_unsigned(secflags, SETS, 8) & ASLR);
    out->sets = record.parent;
    return 0;
}
