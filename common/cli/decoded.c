#include "cli/decoded.h"

#include "cli/call_text.h"
#include "cli/cli.h"
#include "query/current_call.h"

static const struct decode_limits limits = {USUAL_DATA_LIMIT, USUAL_ELEMENT_LIMIT};

bool print_decoded_arguments(struct proc *proc, pid_t tid, const struct proc_call *call)
{
    struct decoded_call decoded;
    const int error = decode_current_call(proc, tid, call, &limits, &decoded);

    /* A thread that has moved on is no news. Anything else holds for all threads. */
    if (error && error != EAGAIN)
        add_warning(proc, "arguments are shown as numbers: %s", proc_error());
    if (!error) {
        if (decoded.resumes)
            out_printf("resuming %s(", decoded.resumes);
        print_arguments(decoded.args, &(struct argument_style){.data_limit = limits.data,
                                                               .descriptors = decoded.descriptors});
        out_text(decoded.resumes ? ")" : "");
    }
    arena_deinit(&decoded.arena);
    return !error;
}

void put_decoded_call(const char *key, struct proc *proc, pid_t tid, const struct proc_call *call)
{
    struct decoded_call decoded;

    if (!call) {
        put_null(key);
        return;
    }
    const int error = decode_current_call(proc, tid, call, &limits, &decoded);
    open_object(key);
    put_call_members(call, true);
    put_value("decoded", error ? NULL : decoded.args);
    put_string("decoded_error", error ? proc_error() : NULL);
    put_value("descriptors", error ? NULL : decoded.descriptors);
    if (!error && decoded.resumes)
        put_string("resumes", decoded.resumes);
    close_group();
    arena_deinit(&decoded.arena);
}
