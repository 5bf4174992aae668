/* A system call's decoded arguments as text. */
#pragma once

#include "util/value.h"

enum { USUAL_DATA_LIMIT = 64, USUAL_ELEMENT_LIMIT = 32 };

struct argument_style {
    size_t data_limit;                    /* how many bytes of a buffer are shown */
    bool verbose;                         /* long structures are shown whole */
    const struct proc_value *descriptors; /* their notes; NULL shows only numbers */
};

/* Parted by commas. `args` is the decoder's record, or NULL. */
void print_arguments(const struct proc_value *args, const struct argument_style *style);
/* As <PATH> or <tcp LOCAL->PEER>; nothing for NULL. */
void print_descriptor(const struct proc_value *note);
