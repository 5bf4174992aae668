/* --inject CALLS[:error=ERRNO][:delay=TIME][:when=N[+]] */
#include "truss/truss.h"

struct injection {
    struct proc_set calls;
    struct tampering tampering;
    uint64_t first, last, seen;
};

static struct vector injections;

static struct tampering tamper(const struct proc_call *call)
{
    struct injection *all = injections.items;
    struct tampering sum = {0};

    for (struct injection *each = all; each < all + injections.count; each++) {
        if (!proc_set_has(&each->calls, call->id) || ++each->seen < each->first ||
            each->seen > each->last)
            continue;
        sum.error = each->tampering.error ? each->tampering.error : sum.error;
        sum.delay += each->tampering.delay;
    }
    return sum;
}

static void take_part(struct injection *injection, char *part)
{
    const char *key = strsep(&part, "=");
    struct proc_set errors = {0};

    if (part && equal(key, "error")) {
        if (!error_words.look_up(part, &errors))
            reject_word(error_words.kind, part, error_words.name_of);
        injection->tampering.error = proc_set_next(&errors, -1);
    } else if (part && equal(key, "delay")) {
        injection->tampering.delay = parse_duration("delay", part);
    } else if (part && equal(key, "when")) {
        const bool onwards = part[0] && part[strlen(part) - 1] == '+';

        part[strlen(part) - onwards] = '\0';
        injection->first = parse_count("when", part, 1, LLONG_MAX);
        injection->last = onwards ? UINT64_MAX : injection->first;
    } else {
        usage_error("--inject has no '%s': it takes error=ERRNO, delay=TIME and when=N[+]", key);
    }
}

void add_injection(const char *text)
{
    struct injection injection = {.first = 1, .last = UINT64_MAX};
    AUTO_FREE char *copy = scoped(strdup(text));
    char *rest = copy;

    need(copy);
    parse_set_option(&(struct set_option){&injection.calls, &call_words, false},
                     strsep(&rest, ":"));
    while (rest)
        take_part(&injection, strsep(&rest, ":"));
    if (!injection.tampering.error && !injection.tampering.delay)
        usage_error("--inject needs error=ERRNO or delay=TIME, as in read:error=EIO:when=3");
    need(VECTOR_ADD(&injections, injection) == 0);
    for (int id = -1; (id = proc_set_next(&injection.calls, id)) >= 0;)
        proc_set_add(&truss_options.trace.calls, id);
    truss_options.trace.tamper = tamper;
}
