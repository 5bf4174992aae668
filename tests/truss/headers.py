#!/usr/bin/python3
"""Checks the decoder's tables against the headers of each compiler that is installed.

headers.py calls FILE            FILE has lines of "ARCH NUMBER NAME"
headers.py constants DIRECTORY   DIRECTORY is common/
"""
import pathlib
import re
import shutil
import subprocess
import sys

COMPILERS = {
    arch: name
    for arch, name in (("x86_64", "x86_64-linux-gnu-gcc"), ("i386", "i686-linux-gnu-gcc"),
                       ("aarch64", "aarch64-linux-gnu-gcc"))
    if shutil.which(name)
}

# From 424 on the numbers are the same everywhere. These are newer than Linux 6.1.
NEWEST = dict(enumerate("""
    cachestat fchmodat2 map_shadow_stack futex_wake futex_wait futex_requeue statmount listmount
    lsm_get_self_attr lsm_set_self_attr lsm_list_modules mseal setxattrat getxattrat listxattrat
    removexattrat open_tree_attr file_getattr file_setattr listns rseq_slice_yield""".split(), 451))
NEWEST_OF_ARCH = {"x86_64": {335: "uretprobe", 336: "uprobe"}}

# The kernel's headers and libc's cannot be included together. The kernel's come first.
HEADER_SETS = [
    ["stddef.h", "asm/termbits.h", "asm/ioctls.h", "asm/termios.h", "asm/signal.h", "asm/siginfo.h",
     "asm/socket.h", "linux/time.h"] + [f"linux/{name}.h" for name in """
        aio_abi bpf capability close_range errqueue eventpoll fadvise falloc fanotify fcntl fiemap
        fs futex if_ether if_packet in in6 inet_diag io_uring ioprio kcmp kexec keyctl kvm landlock
        loop magic membarrier memfd mempolicy mman module mount netlink nsfs openat2 perf_event
        personality poll prctl ptrace quota dqblk_xfs random reboot rseq rtnetlink sched seccomp
        securebits sock_diag sockios stat tcp tls udp userfaultfd wait xattr""".split()],
    ["dirent.h", "fcntl.h", "sched.h", "signal.h", "time.h", "unistd.h", "linux/net.h", "net/if.h",
     "net/if_arp.h", "netinet/in.h", "netinet/tcp.h"] + [f"sys/{name}.h" for name in """
        epoll eventfd file inotify mman mount msg resource sem shm signalfd socket stat statvfs
        swap time timerfd timex uio wait""".split()],
]
FEWEST_CONSTANTS = 2000


def compile_c(compiler, source, *options):
    done = subprocess.run([compiler, "-D_GNU_SOURCE", "-w", "-xc", "-", *options], input=source,
                          text=True, capture_output=True, check=False)
    if done.returncode != 0:
        sys.exit("\n".join(line for line in done.stderr.splitlines() if "error" in line))
    return done.stdout


def calls_of_headers(compiler):
    include = "#include <asm/unistd.h>\n"
    names = set(re.findall(r"#define __NR_(\w+)", compile_c(compiler, include, "-E", "-dM")))
    names -= {"syscalls", "arch_specific_syscall"}
    text = compile_c(compiler, include + "".join(f'"{n}" __NR_{n}\n' for n in names), "-E", "-P")
    return {int(number): name for name, number in re.findall(r'"(\w+)" (\d+)', text)}


def check_calls(path):
    rows = [line.split() for line in pathlib.Path(path).read_text().splitlines()]
    for arch, compiler in COMPILERS.items():
        ours = {int(number): name for owner, number, name in rows if owner == arch}
        theirs = {**NEWEST, **NEWEST_OF_ARCH.get(arch, {}), **calls_of_headers(compiler)}
        wrong = {row for row in ours.items() ^ theirs.items() if row[0] <= max(NEWEST)}
        if wrong:
            sys.exit(f"{arch}: ours and the headers differ in {sorted(wrong)}")


def our_constants(common, compiler):
    """The names in the tables, and those in the comments of the choices, with their numbers."""
    by_cpu = common / "syscall/constants/by_cpu.c"
    text = compile_c(compiler, re.sub(r"#include.*", "", by_cpu.read_text()), "-E", "-P")
    for path in [*common.glob("syscall/constants/*.c"), *common.glob("syscall/*.def")]:
        text += "" if path == by_cpu else path.read_text()
    number = r"(-?\d\w*)"
    entry = r"\b(?:IS|SETTING|IOCTL|OPENER|[GS]ETS|ASKS|INTERFACE)"
    commented = {(name, value) for value, name in re.findall(rf"{number} /\* (\w+) \*/", text)}
    return commented | set(re.findall(rf"{entry}\((\w+), {number}", text))


def check_constants(directory):
    # The sizes within a few ioctl numbers are those of a 64-bit program.
    for compiler in [name for arch, name in COMPILERS.items() if arch != "i386"]:
        left = our_constants(pathlib.Path(directory), compiler)
        left -= {pair for pair in left if re.fullmatch(r"F_.ETLKW?64", pair[0])}  # only of i386
        total = len(left)
        for headers in HEADER_SETS:
            source = "".join(f"#include <{header}>\n" for header in headers)
            known = set(re.findall(r"\w+", compile_c(compiler, source, "-E", "-P", "-dD")))
            here = {pair for pair in left if pair[0] in known}
            left -= here
            source += "".join(
                f'_Static_assert((unsigned)(long)({name}) == (unsigned)({value}), "{name}");\n'
                for name, value in sorted(here))
            compile_c(compiler, source, "-fsyntax-only")
        if total - len(left) < FEWEST_CONSTANTS:
            sys.exit(f"only {total - len(left)} constants were found in the headers")
        print(f"{compiler}: {total - len(left)} of {total} are in the headers")


if not COMPILERS:
    sys.exit("no compiler")
{"calls": check_calls, "constants": check_constants}[sys.argv[1]](sys.argv[2])
