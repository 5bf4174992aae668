#include "symbols/demangle.h"

#include <setjmp.h>

/* Debian and Alpine give libiberty a directory, and Red Hat does not. */
#if __has_include(<libiberty/demangle.h>)
#include <libiberty/demangle.h>
#else
#include <demangle.h>
#endif

/* Each back reference can double a name, so a short symbol can stand for one without end. */
enum { LONGEST_NAME = 1 << 14, LONGEST_COUNT = 3 };

struct demangled_text {
    jmp_buf full;
    size_t length;
    char text[LONGEST_NAME];
};

static void append(const char *piece, size_t length, void *context)
{
    struct demangled_text *output = context;

    if (length > sizeof(output->text) - output->length)
        longjmp(output->full, 1);
    memcpy(output->text + output->length, piece, length);
    output->length += length;
}

/* libiberty counts through the lifetimes that a Rust type binds, even where it prints nothing. */
static bool may_bind_too_many(const char *symbol)
{
    static const char digits[] = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";

    if (!after_prefix(symbol, "_R"))
        return false;
    for (const char *binder = symbol; (binder = strchr(binder + 1, 'G'));) {
        const size_t length = strspn(binder + 1, digits);

        if (strchr("FD", binder[-1]) && length > LONGEST_COUNT && binder[1 + length] == '_')
            return true;
    }
    return false;
}

/* Rust's older mangling is also valid C++, so Rust is asked first. */
static bool demangle(const char *symbol, struct demangled_text *output)
{
    if (setjmp(output->full) != 0)
        return false;
    output->length = 0;
    if (!may_bind_too_many(symbol) && rust_demangle_callback(symbol, 0, append, output))
        return true;
    output->length = 0;
    return cplus_demangle_v3_callback(symbol, DMGL_PARAMS | DMGL_ANSI | DMGL_RET_DROP, append,
                                      output);
}

const char *readable_name(struct arena *arena, const char *symbol)
{
    const size_t length = strcspn(symbol, "@");
    const char *name = length > 0 && symbol[length] ? arena_strndup(arena, symbol, length) : symbol;
    struct demangled_text output;

    if (name && (after_prefix(name, "_Z") || after_prefix(name, "_R")) && demangle(name, &output))
        name = arena_strndup(arena, output.text, output.length);
    return name ? name : symbol;
}
