/* Copies of records that outlast the visit in which they were given. */
#include "pstack/folding.h"

void *copy_bytes(struct arena *arena, const void *bytes, size_t size)
{
    void *copy = size ? arena_alloc(arena, size) : NULL;

    need(copy || size == 0);
    return copy ? memcpy(copy, bytes, size) : NULL;
}

const char *copy_text(struct arena *arena, const char *text)
{
    return text ? copy_bytes(arena, text, strlen(text) + 1) : NULL;
}

static const struct proc_value *duplicate_values(struct arena *arena,
                                                 const struct proc_value *value)
{
    if (!value)
        return NULL;
    struct proc_value *kept = copy_bytes(arena, value, sizeof(*value));

    kept->name = copy_text(arena, value->name);
    kept->bytes = value->bytes ? copy_bytes(arena, value->bytes, value->length + 1) : NULL;
    kept->members = duplicate_values(arena, value->members);
    kept->next = duplicate_values(arena, value->next);
    return kept;
}

const struct proc_frame *duplicate_frame(struct arena *arena, const struct proc_frame *original)
{
    struct proc_frame *frame = copy_bytes(arena, original, sizeof(*frame));
    const char **texts[] = {&frame->function, &frame->symbol, &frame->module, &frame->file};

    FOR_EACH(text, texts)
        **text = copy_text(arena, **text);
    frame->args = duplicate_values(arena, frame->args);
    return frame;
}

/* A core's names are its own, and end with its handle. */
static const struct proc_call *duplicate_call(struct arena *arena, const struct proc_call *original)
{
    struct proc_call *call = copy_bytes(arena, original, sizeof(*call));

    call->arch = copy_text(arena, call->arch);
    call->name = copy_text(arena, call->name);
    return call;
}

struct proc_stack duplicate_stack(struct arena *arena, const struct proc_stack *stack)
{
    const struct proc_frame **frames =
        copy_bytes(arena, stack->frames, stack->nframes * sizeof(void *));
    struct proc_stack kept = *stack;

    for (size_t i = 0; i < stack->nframes; i++)
        frames[i] = duplicate_frame(arena, frames[i]);
    kept.frames = frames;
    kept.call = stack->call ? duplicate_call(arena, stack->call) : NULL;
    kept.truncated = copy_text(arena, stack->truncated);
    return kept;
}
