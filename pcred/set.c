/* -u, -g, -G and -l: the credentials that a process is to have. */
#include <bsd/stdlib.h>
#include <grp.h>
#include <pwd.h>

#include "cli/watchdog.h"
#include "pcred/pcred.h"

static struct proc_cred wanted = {.ruid = PROC_UNKNOWN,
                                  .euid = PROC_UNKNOWN,
                                  .suid = PROC_UNKNOWN,
                                  .rgid = PROC_UNKNOWN,
                                  .egid = PROC_UNKNOWN,
                                  .sgid = PROC_UNKNOWN,
                                  .ngroups = -1};
static uint32_t groups[NGROUPS_MAX];

static uint32_t numeric_id(const char *kind, const char *text)
{
    const char *problem;
    const long long id = strtonum(text, 0, UINT32_MAX - 1, &problem);

    if (problem)
        usage_error("no such %s: %s", kind, text);
    return (uint32_t)id;
}

static uint32_t group_id(const char *text)
{
    const struct group *group = getgrnam(text);
    return group ? group->gr_gid : numeric_id("group", text);
}

void want_user(const char *text)
{
    const struct passwd *account = getpwnam(text);
    wanted.ruid = wanted.euid = wanted.suid = account ? account->pw_uid : numeric_id("user", text);
}

void want_group(const char *text)
{
    wanted.rgid = wanted.egid = wanted.sgid = group_id(text);
}

void want_groups(const char *text)
{
    AUTO_FREE char *copy = scoped(strdup(text));
    char *rest;

    need(copy);
    wanted.ngroups = 0;
    for (char *word = strtok_r(copy, ", ", &rest); word; word = strtok_r(NULL, ", ", &rest)) {
        if (wanted.ngroups == NGROUPS_MAX)
            usage_error("too many groups");
        groups[wanted.ngroups++] = group_id(word);
    }
}

void want_login(const char *text)
{
    const struct passwd *account = getpwnam(text);

    if (!account && !(account = getpwuid(numeric_id("user", text))))
        usage_error("no such user: %s", text);
    wanted.ruid = wanted.euid = wanted.suid = account->pw_uid;
    wanted.rgid = wanted.egid = wanted.sgid = account->pw_gid;
    wanted.ngroups = NGROUPS_MAX;
    if (getgrouplist(account->pw_name, account->pw_gid, groups, &wanted.ngroups) < 0)
        usage_error("%s is in too many groups", text);
}

int set_credentials(struct proc *proc)
{
    wanted.groups = groups;
    watchdog_excuse(true);
    int error = proc_attach(proc, 0);
    if (!error)
        error = proc_set_cred(proc, &wanted);
    if (!error)
        error = proc_release(proc);
    watchdog_excuse(false);
    return error;
}
