/* Processes whose credentials are known, for pcred. Most scenarios need root. */
#include <grp.h>
#include <linux/capability.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <sys/fsuid.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "target.h"

enum { NOBODY = 65534 };

#define BIT(capability) (1U << (capability))

static void set_capabilities(unsigned effective, unsigned permitted, unsigned inheritable)
{
    struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct sets[2] = {{effective, permitted, inheritable}};

    must(syscall(SYS_capset, &header, sets));
}

static void bound_to(unsigned kept)
{
    for (int capability = 0; prctl(PR_CAPBSET_READ, capability) >= 0; capability++)
        if (capability >= 32 || !(kept & BIT(capability)))
            must(prctl(PR_CAPBSET_DROP, capability));
}

/* No two ids are the same, and one is above 2^31. */
static void distinct(char **arguments)
{
    const gid_t groups[] = {14, 300, 4000000000};

    (void)arguments;
    must(prctl(PR_SET_KEEPCAPS, 1));
    must(setgroups(3, groups));
    must(setresgid(2001, 2002, 2003));
    setfsgid(2004);
    must(setresuid(1001, 1002, 1003));
    set_capabilities(BIT(CAP_SETUID), BIT(CAP_SETUID), 0);
    setfsuid(1004);
    set_capabilities(0, 0, 0);
    ready();
}

/* No two sets are the same. */
static void ambient(char **arguments)
{
    const unsigned bind = BIT(CAP_NET_BIND_SERVICE);

    (void)arguments;
    bound_to(bind | BIT(CAP_CHOWN) | BIT(CAP_KILL) | BIT(CAP_NET_RAW));
    must(prctl(PR_SET_KEEPCAPS, 1));
    must(setgroups(0, NULL));
    must(setresgid(NOBODY, NOBODY, NOBODY));
    must(setresuid(NOBODY, NOBODY, NOBODY));
    set_capabilities(bind | BIT(CAP_KILL), bind | BIT(CAP_KILL) | BIT(CAP_NET_RAW),
                     bind | BIT(CAP_CHOWN));
    must(prctl(PR_CAP_AMBIENT, PR_CAP_AMBIENT_RAISE, CAP_NET_BIND_SERVICE, 0, 0));
    ready();
}

static void most_groups(char **arguments)
{
    static gid_t groups[65536];

    (void)arguments;
    for (gid_t i = 0; i < 65536; i++)
        groups[i] = 100000 + i;
    must(setgroups(65536, groups));
    ready();
}

static void filtered(char **arguments)
{
    struct sock_filter allow = BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW);
    const struct sock_fprog program = {1, &allow};

    (void)arguments;
    must(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
    must(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program));
    must(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program));
    ready();
}

/* Strict mode leaves it little but read and write. */
static void strict(char **arguments)
{
    int ends[2];
    char byte;

    (void)arguments;
    must(pipe(ends));
    if (prctl(PR_SET_SECCOMP, SECCOMP_MODE_STRICT) != 0) {
        say("refused");
        ready();
    }
    must(write(STDOUT_FILENO, "ready\n", 6));
    must(read(ends[0], &byte, 1));
}

static void dumpable(char **arguments)
{
    must(prctl(PR_SET_DUMPABLE, strcmp(arguments[0], "yes") == 0));
    ready();
}

/* The raw call changes one thread, as a file server does for each client. */
static void *impersonate(void *unused)
{
    (void)unused;
    must(syscall(SYS_setresuid, 1500, 1500, 1500));
    must(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
    say("tid %d", gettid());
    ready();
}

static void one_thread(char **arguments)
{
    pthread_t thread;

    (void)arguments;
    must(-pthread_create(&thread, NULL, impersonate, NULL));
    wait_for_ever();
}

SCENARIOS({"distinct", distinct}, {"ambient", ambient}, {"most-groups", most_groups},
          {"filtered", filtered}, {"strict", strict}, {"dumpable", dumpable},
          {"one-thread", one_thread})
