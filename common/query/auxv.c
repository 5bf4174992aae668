/* The auxiliary vector in words. Entries go by name, since the systems number them differently. */
#include <elf.h>
#include <grp.h>
#include <pwd.h>

#include "arch/arch.h"
#include "arch/hwcaps.h"
#include "process/peek.h"
#include "util/scan.h"
#include "util/value.h"

enum meaning { PLAIN, TEXT, AMOUNT, USER, GROUP };

static const char *entry_name(const struct system *system, uint64_t type)
{
    static const struct name shared[] = {
        NAMED(AT_IGNORE), NAMED(AT_EXECFD), NAMED(AT_PHDR),  NAMED(AT_PHENT), NAMED(AT_PHNUM),
        NAMED(AT_PAGESZ), NAMED(AT_BASE),   NAMED(AT_FLAGS), NAMED(AT_ENTRY), END_NAMES};

    return name_of(type <= AT_ENTRY ? shared : system->aux_names, type);
}

static enum meaning meaning_of(const char *name)
{
    static const struct {
        enum meaning meaning;
        const char *names[16];
    } kinds[] = {
        {TEXT,
         {"AT_PLATFORM", "AT_BASE_PLATFORM", "AT_EXECFN", "AT_EXECPATH", "AT_SUN_PLATFORM",
          "AT_SUN_EXECNAME", "AT_SUN_BRANDNAME", "AT_SUN_EMULATOR"}},
        {AMOUNT,
         {"AT_PHENT", "AT_PHNUM", "AT_PAGESZ", "AT_CLKTCK", "AT_MINSIGSTKSZ", "AT_RSEQ_ALIGN",
          "AT_RSEQ_FEATURE_SIZE", "AT_CANARYLEN", "AT_OSRELDATE", "AT_NCPUS", "AT_PAGESIZESLEN",
          "AT_ARGC", "AT_ENVC", "AT_USRSTACKLIM", "AT_SUN_FPSIZE"}},
        {USER, {"AT_UID", "AT_EUID", "AT_SUN_UID", "AT_SUN_RUID"}},
        {GROUP, {"AT_GID", "AT_EGID", "AT_SUN_GID", "AT_SUN_RGID"}},
    };

    FOR_EACH(kind, kinds)
        FOR_EACH(known, kind->names)
            if (*known && equal(*known, name))
                return kind->meaning;
    return PLAIN;
}

static const char *id_name(struct arena *arena, enum meaning meaning, uint32_t id)
{
    char buffer[16384];
    struct passwd user, *found_user = NULL;
    struct group group, *found_group = NULL;

    errno = meaning == USER ? getpwuid_r(id, &user, buffer, sizeof(buffer), &found_user)
                            : getgrgid_r(id, &group, buffer, sizeof(buffer), &found_group);
    counted_lookup(found_user ? (void *)found_user : found_group);
    return arena_strdup(arena, found_user ? user.pw_name : found_group ? group.gr_name : NULL);
}

static void add_capabilities(struct builder *to, const char *names, uint64_t bits)
{
    struct builder flags = add_group(to, NULL, PROC_VALUE_FLAGS);
    const char *name;
    size_t length;

    for (uint64_t bit = 1; (length = scan_word(&names, &name)) > 0; bit <<= 1)
        if ((bits & bit) && *name != '-') {
            add_symbol(&flags, NULL, arena_strndup(to->arena, name, length), (int64_t)bit);
            bits &= ~bit;
        }
    if (bits)
        add_number(&flags, NULL, PROC_VALUE_HEX, bits);
}

struct aux_describer {
    struct peek peek;
    const struct system *system;
    const char *arch;
    bool shares_ids; /* its ids mean what ours do */
};

static void describe(struct aux_describer *describer, struct arena *arena,
                     struct proc_aux_info *info)
{
    const enum meaning meaning = meaning_of(info->name);
    const char *bits = hwcap_names(describer->system->name, describer->arch, info->name);
    struct builder root = build_root(arena, PROC_VALUE_LIST);

    if (bits) {
        add_capabilities(&root, bits, info->value);
    } else if (meaning == TEXT) {
        const char *text = peek_string(&describer->peek, arena, info->value, PATH_MAX);
        if (text)
            add_string(&root, NULL, text);
    } else if (meaning != PLAIN) {
        add_number(&root, NULL, PROC_VALUE_UINT, info->value);
        if (meaning != AMOUNT && describer->shares_ids)
            info->id_name = id_name(arena, meaning, (uint32_t)info->value);
    }
    info->meaning = root.last;
}

static int walk_auxv(struct proc *proc, int (*visit)(const struct proc_aux_info *, void *),
                     void *context)
{
    const struct source_facts facts = source_facts_of(proc);
    struct aux_describer describer = {.system = facts.system};
    AUTO_ARENA struct arena arena = {0};
    const struct proc_auxv *auxv;

    TRY(proc_auxv(proc, &auxv));
    const int error = peek_init(&describer.peek, proc);
    const bool is_denied = error == EACCES || error == EPERM;
    /* A source without memory has no strings, but the numbers are still an answer. */
    if (error && !is_denied && proc->source->pread)
        return error;
    if (is_denied)
        add_warning(proc, "its strings are left out: reading them takes the right to attach");
    const struct arch *arch = arch_for_word_size(describer.peek.word);
    describer.arch = handle_is_live(proc) && arch ? arch->name : facts.arch;
    describer.shares_ids = proc->source->shares_ids && proc->source->shares_ids(proc);
    auxv = describer.peek.auxv;
    for (size_t i = 0; i < auxv->count; i++) {
        struct proc_aux_info info = {
            .type = auxv->entries[i].type,
            .value = auxv->entries[i].value,
            .name = entry_name(describer.system, auxv->entries[i].type),
        };

        arena_reset(&arena);
        if (info.name)
            describe(&describer, &arena, &info);
        TRY(arena_check(&arena));
        TRY(visit(&info, context));
    }
    return 0;
}

int proc_walk_auxv(struct proc *proc, int (*visit)(const struct proc_aux_info *, void *),
                   void *context)
{
    return UNLESS_SHORT(walk_auxv(proc, visit, context));
}
