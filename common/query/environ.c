/* The environment of a process that runs on, and may change it while it is read. */
#include "query/environ.h"

/* Far beyond what exec allows, but a hostile vector may be endless. */
enum { MOST_BYTES = 64 << 20, MOST_STRINGS = 1 << 20, MOST_TRIES = 16 };

static const char **new_list(struct arena *arena, size_t count)
{
    return arena_alloc(arena, (count + 1) * sizeof(char *));
}

/* NULL unless all of it can be read. clearenv() leaves no vector at all. */
static const char *const *read_vector(struct peek *peek, struct arena *arena, uint64_t vector)
{
    AUTO_VECTOR struct vector found = {0};
    size_t room = MOST_BYTES;

    for (uint64_t at = vector, pointer; vector; at += peek->word) {
        if (!peek_pointer(peek, at, &pointer) || found.count == MOST_STRINGS)
            return NULL;
        if (!pointer)
            break;
        const char *text = peek_string(peek, arena, pointer, room);
        if (!text || VECTOR_ADD(&found, text) != 0)
            return NULL;
        room -= strlen(text) + 1;
    }
    const char **list = new_list(arena, found.count);
    return list && found.count ? memcpy(list, found.items, found.count * sizeof(*list)) : list;
}

static bool same_strings(const char *const *one, const char *const *other)
{
    for (; *one && *other && equal(*one, *other); one++)
        other++;
    return !*one && !*other;
}

static const char *const *copy_strings(struct arena *arena, const char *const *strings)
{
    size_t count = 0;

    while (strings[count])
        count++;
    const char **list = new_list(arena, count);
    for (size_t i = 0; list && i < count; i++)
        list[i] = arena_strdup(arena, strings[i]);
    return list;
}

/* Nothing is stopped, so an answer counts only when two reads in a row give it. */
static const char *read_current(struct peek *peek, struct arena *arena, uint64_t variable,
                                struct proc_environ *out)
{
    const char *why = "what environ points to cannot be read";
    struct arena arenas[2] = {0};
    const char *const *last = NULL;

    for (int tries = 0; tries < MOST_TRIES && !out->strings; tries++) {
        struct arena *scratch = &arenas[tries % 2];
        uint64_t vector;

        arena_reset(scratch);
        peek_forget(peek);
        const char *const *now =
            peek_pointer(peek, variable, &vector) ? read_vector(peek, scratch, vector) : NULL;
        if (now && last && same_strings(now, last))
            out->strings = copy_strings(arena, now);
        else if (now && last)
            why = "it keeps changing its environment; stop it for a moment";
        else if (!now && !last && tries > 1)
            break;
        last = now;
    }
    FOR_EACH(each, arenas)
        arena_deinit(each);
    return out->strings ? NULL : why;
}

static int read_initial(struct peek *peek, struct arena *arena, struct proc_environ *out)
{
    struct proc *proc = peek->proc;

    if (proc->source->initial_environ)
        return proc->source->initial_environ(proc, arena, &out->strings);
    const uint64_t vector = initial_environ_vector(peek);
    out->strings = vector ? read_vector(peek, arena, vector) : NULL;
    return out->strings ? 0
                        : fail(ENOTSUP, "%s lacks the memory that holds the environment",
                               source_facts_of(proc).kind);
}

static const char *read_now(struct peek *peek, struct arena *arena, struct proc_environ *out)
{
    const struct program_layout program = read_program_layout(peek);
    uint64_t variable = 0;
    const char *why = find_environ(peek, &program, &variable);

    if (why && program_is_static(&program)) {
        out->origin = PROC_ENVIRON_INFERRED;
        why = infer_environ(peek, &program, &variable);
    }
    return why ? why : read_current(peek, arena, variable, out);
}

static int make_record(struct proc *proc, const struct proc_environ **out)
{
    struct arena *arena = &proc->records[RECORD_ENVIRON];
    struct peek peek = {.proc = proc};

    arena_reset(arena);
    struct proc_environ *record = arena_alloc(arena, sizeof(*record));
    if (!record)
        return fail_memory();
    TRY(require_user_space(proc, "environment"));
    const int error = peek_init(&peek, proc);
    if (!error)
        record->why_initial = read_now(&peek, arena, record);
    else if (error == EACCES || error == EPERM)
        record->why_initial =
            "reading its memory takes the right to attach (see Yama's ptrace_scope); run as root";
    else if (!proc->source->pread && proc->source->initial_environ)
        record->why_initial = "its memory is not available";
    else
        return error;
    if (record->why_initial) {
        record->origin = PROC_ENVIRON_INITIAL;
        TRY(read_initial(&peek, arena, record));
    }
    *out = record;
    return arena_check(arena);
}

int proc_environ(struct proc *proc, const struct proc_environ **out)
{
    return UNLESS_SHORT(make_record(proc, out));
}
