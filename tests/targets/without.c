/* without WORD... -- COMMAND: runs a command under a seccomp filter that takes facilities of the
 * kernel away. facilities.h has the words. */
#include <linux/audit.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/prctl.h>

#include "facilities.h"
#include "target.h"

static void refuse(unsigned arch, unsigned number, const struct facility *facility, int error)
{
    const bool whole = facility->argument == WHOLE_CALL;
    /* For a whole call, the third comparison is of the number again. */
    const unsigned selector = whole ? offsetof(struct seccomp_data, nr)
                                    : offsetof(struct seccomp_data, args) +
                                          (unsigned)facility->argument * sizeof(uint64_t);
    struct sock_filter code[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, arch)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, arch, 0, 5),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, number, 0, 3),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, selector),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, whole ? number : facility->request, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | (unsigned)error),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)};
    const struct sock_fprog program = {sizeof(code) / sizeof(code[0]), code};

    must(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program));
}

int main(int argc, char **argv)
{
    struct mock mock = {0};
    int next = 1;

    for (; next < argc && strcmp(argv[next], "--") != 0; next++)
        take_away(&mock, argv[next]);
    if (next + 1 >= argc)
        errx(2, "no command");
    must(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
    /* Of two filters that refuse a call the later gives the error, and that is to be the older
     * facility's. */
    for (size_t i = FACILITIES; i-- > 0;) {
        if (!mock.errors[i])
            continue;
        refuse(AUDIT_ARCH_X86_64, facilities[i].on_x86_64, &facilities[i], mock.errors[i]);
        refuse(AUDIT_ARCH_AARCH64, facilities[i].on_aarch64, &facilities[i], mock.errors[i]);
    }
    execvp(argv[next + 1], argv + next + 1);
    err(127, "%s", argv[next + 1]);
}
