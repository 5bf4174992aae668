/* Making the record of a call, from whatever the tracee's decoder reads. */
#include "control/control.h"
#include "trace/engine.h"

void begin_traced_call(struct tracee *tracee, const struct proc_call *call,
                       const struct decode_limits *limits)
{
    const bool decodes = !trace_state.settings->count_only;
    struct decoder *decoder = &tracee->decoder;

    decoder->arch = arch_named(call->arch);
    decoder->limits = limits;
    if (decodes)
        decode_entry(decoder, call);
    tracee->call = (struct traced_call){
        .call = *call,
        .end = CALL_UNFINISHED,
        .result_kind = decodes ? decoder_result_kind(decoder)
                               : call_rows[call_of(decoder->arch, call->number)].result,
        .args = decoder->args,
        .cpu_time = PROC_UNKNOWN};
    if (tracee->find_descriptor && trace_state.settings->descriptors)
        note_descriptors(tracee, false);
}

void end_traced_call(struct tracee *tracee, int64_t result)
{
    struct traced_call *traced = &tracee->call;
    const int error = result < 0 && result >= -LARGEST_ERRNO ? (int)-result : 0;

    traced->call.result = result;
    traced->call.error = error;
    /* After an exec, the arguments point into an address space that is gone. */
    if (!traced->args || (error == 0 && is_exec(tracee->decoder.call)))
        return;
    if (error == 0)
        decode_exit(&tracee->decoder, result);
    else if (error == EINTR || is_restart_error(error))
        decode_interruption(&tracee->decoder);
    traced->meaning = tracee->decoder.meaning;
    if (tracee->find_descriptor && trace_state.settings->descriptors)
        note_descriptors(tracee, true);
}

const struct proc_value *decode_siginfo(struct arena *arena, const void *siginfo)
{
    struct builder root = build_root(arena, PROC_VALUE_RECORD);

    add_siginfo(&root, "siginfo", siginfo, native_arch->word_size);
    return root.last;
}

const char *const *split_at_nuls(struct arena *arena, const char *bytes, size_t length)
{
    const char *text = arena_strndup(arena, bytes, length);
    size_t count = 0;

    for (size_t at = 0; text && at < length; at += strlen(text + at) + 1)
        count++;
    const char **list = text ? arena_alloc(arena, (count + 1) * sizeof(*list)) : NULL;
    for (size_t i = 0; list && i < count; text += strlen(text) + 1)
        list[i++] = text;
    return list;
}
