#pragma once

#include "cli/cli.h"

struct credentials {
    const struct proc_cred *cred;
    const struct proc_priv *priv;
    const struct proc_secflags *secflags;
};

void print_credentials(const struct proc_psinfo *info, const struct credentials *all,
                       bool everything);
void put_credentials(const struct credentials *all);
