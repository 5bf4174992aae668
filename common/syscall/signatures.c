#include "syscall/decode.h"
#include "syscall/fields.h"

/* libc's shorthands for members that the tables have to name. */
#undef sa_handler
#undef st_atime
#undef st_ctime
#undef st_mtime

#include "syscall/structures.def"

#include "syscall/choices.def"

const struct field *const call_signatures[CALL_COUNT] = {
    [CALL_UNKNOWN] =
        (const struct field[]){
            HEX(arg0), HEX(arg1), HEX(arg2), HEX(arg3), HEX(arg4), HEX(arg5), {0}},
#define VARIANT(id, name, classes, at_stop, result, ...)                                           \
    [CALL_##id] = (const struct field[]){__VA_ARGS__ __VA_OPT__(, ){0}},
#include "syscall/calls.def"
};
