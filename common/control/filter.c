/* A seccomp filter that stops a command at some calls, and lets the others by at no cost. */
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "control/internal.h"
#include "syscall/calls.h"

struct filter_program {
    struct sock_filter steps[BPF_MAXINSNS];
    unsigned short length;
};

static void add(struct filter_program *program, struct sock_filter step)
{
    program->steps[program->length++] = step;
}

static void add_arch(struct filter_program *program, const struct arch *arch,
                     const struct proc_set *calls)
{
    const uint32_t actions[] = {SECCOMP_RET_ALLOW, SECCOMP_RET_TRACE};
    const bool others = proc_set_has(calls, CALL_ID_OTHER);

    add(program, (struct sock_filter)BPF_STMT(BPF_LD | BPF_W | BPF_ABS,
                                              offsetof(struct seccomp_data, arch)));
    add(program, (struct sock_filter)BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, arch->audit, 1, 0));
    const size_t skip = program->length;
    add(program, (struct sock_filter)BPF_STMT(BPF_JMP | BPF_JA, 0));
    add(program,
        (struct sock_filter)BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)));
    for (uint32_t number = 0; number < CALL_NUMBERS; number++) {
        struct proc_call call;

        describe_call(arch, number, (uint64_t[6]){0}, &call);
        /* Which call one of i386's multiplexers stands for is told at the stop. */
        if ((proc_set_has(calls, call.id) || is_multiplexer(call_of(arch, number))) == others)
            continue;
        add(program, (struct sock_filter)BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, number, 0, 1));
        add(program, (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, actions[!others]));
    }
    add(program, (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, actions[others]));
    program->steps[skip].k = (uint32_t)(program->length - skip - 1);
}

static bool install(struct filter_program *program)
{
    const struct sock_fprog filter = {program->length, program->steps};
    return syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_SPEC_ALLOW, &filter) ==
           0;
}

/* The kernel checks the flags before it reads the program. One that lacks this flag of Linux 4.17
 * may also run its filters before a call's entry stop, and we expect them after it. */
int seccomp_require_filters(void)
{
    if (syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_SPEC_ALLOW, NULL) != 0 &&
        (errno == EINVAL || errno == ENOSYS))
        return fail(
            ENOTSUP,
            "this kernel lacks the seccomp filters of Linux 4.17; --engine=ptrace does without");
    return 0;
}

bool seccomp_install_filter(const struct proc_set *calls)
{
    static struct filter_program program;

    add_arch(&program, native_arch, calls);
    if (compat_arch)
        add_arch(&program, compat_arch, calls);
    add(&program, (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW));
    /* An unprivileged process may install a filter only with no_new_privs. That costs it setuid
     * programs, which would not gain their privilege under our tracing anyway. */
    return install(&program) ||
           (errno == EACCES && prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 && install(&program));
}
