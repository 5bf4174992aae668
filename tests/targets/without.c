/* without CALL... -- COMMAND: runs a command for which bpf, perf or ptrace fails with EPERM. */
#include <linux/audit.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <sys/prctl.h>

#include "target.h"

/* The tools are 64-bit even where this is built for i386, so the numbers are written out. */
static const struct call {
    const char *name;
    unsigned on_x86_64, on_aarch64;
} calls[] = {{"bpf", 321, 280}, {"perf", 298, 241}, {"ptrace", 101, 117}};

static void refuse(unsigned arch, unsigned number)
{
    struct sock_filter code[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, arch)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, arch, 0, 3),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, number, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EPERM),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)};
    const struct sock_fprog program = {sizeof(code) / sizeof(code[0]), code};

    must(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program));
}

static const struct call *call_named(const char *name)
{
    for (size_t i = 0; i < sizeof(calls) / sizeof(calls[0]); i++)
        if (strcmp(name, calls[i].name) == 0)
            return &calls[i];
    errx(2, "unknown call: %s", name);
}

int main(int argc, char **argv)
{
    int next = 1;

    must(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
    for (; next < argc && strcmp(argv[next], "--") != 0; next++) {
        refuse(AUDIT_ARCH_X86_64, call_named(argv[next])->on_x86_64);
        refuse(AUDIT_ARCH_AARCH64, call_named(argv[next])->on_aarch64);
    }
    if (next + 1 >= argc)
        errx(2, "no command");
    execvp(argv[next + 1], argv + next + 1);
    err(127, "%s", argv[next + 1]);
}
