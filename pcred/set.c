/* -u, -g, -G and -l: the credentials that a process is to have. */
#include <grp.h>

#include "cli/accounts.h"
#include "pcred/pcred.h"

static struct proc_cred wanted = {.ruid = PROC_UNKNOWN,
                                  .euid = PROC_UNKNOWN,
                                  .suid = PROC_UNKNOWN,
                                  .rgid = PROC_UNKNOWN,
                                  .egid = PROC_UNKNOWN,
                                  .sgid = PROC_UNKNOWN,
                                  .ngroups = -1};
static uint32_t groups[NGROUPS_MAX];

void parse_new_user(const char *text)
{
    wanted.ruid = wanted.euid = wanted.suid = parse_user(text);
}

void parse_new_group(const char *text)
{
    wanted.rgid = wanted.egid = wanted.sgid = parse_group(text);
}

void parse_new_groups(const char *text)
{
    AUTO_FREE char *copy = scoped(strdup(text));
    char *rest;

    need(copy);
    wanted.ngroups = 0;
    for (char *word = strtok_r(copy, ", ", &rest); word; word = strtok_r(NULL, ", ", &rest)) {
        if (wanted.ngroups == NGROUPS_MAX)
            usage_error("too many groups");
        groups[wanted.ngroups++] = parse_group(word);
    }
}

void parse_new_login(const char *text)
{
    const struct passwd *account = parse_login(text);

    wanted.ruid = wanted.euid = wanted.suid = account->pw_uid;
    wanted.rgid = wanted.egid = wanted.sgid = account->pw_gid;
    wanted.ngroups = NGROUPS_MAX;
    errno = 0;
    if (getgrouplist(account->pw_name, account->pw_gid, groups, &wanted.ngroups) < 0)
        usage_error("%s is in too many groups", text);
    /* If getgrouplist() cannot open the group database, it succeeds with too few groups. */
    counted_lookup(NULL);
    exit_on_shortage();
}

int set_credentials(struct proc *proc)
{
    wanted.groups = groups;
    TRY(proc_attach(proc, 0));
    TRY(proc_set_cred(proc, &wanted));
    return proc_release(proc);
}
