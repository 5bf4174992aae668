#include "cli/accounts.h"

#include <bsd/stdlib.h>
#include <grp.h>

#include "cli/cli.h"

static uint32_t numeric_id(const char *kind, const char *text)
{
    const char *problem;
    const long long id = strtonum(text, 0, UINT32_MAX - 1, &problem);

    if (problem)
        usage_error("no such %s: %s", kind, text);
    return (uint32_t)id;
}

uint32_t parse_user(const char *text)
{
    const struct passwd *account = COUNTED_LOOKUP(getpwnam(text));

    return account ? account->pw_uid : numeric_id("user", text);
}

uint32_t parse_group(const char *text)
{
    const struct group *group = COUNTED_LOOKUP(getgrnam(text));

    return group ? group->gr_gid : numeric_id("group", text);
}

const struct passwd *parse_login(const char *text)
{
    const struct passwd *account = COUNTED_LOOKUP(getpwnam(text));

    if (!account && !(account = COUNTED_LOOKUP(getpwuid(numeric_id("user", text)))))
        usage_error("no such user: %s", text);
    return account;
}
