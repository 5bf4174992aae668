/* The long tables hold no pointers, so that a tool has nothing to relocate as it starts. */
#include "sources/illumos/names.h"

#include <elf.h>

#define LOOK_UP(table, index)                                                                      \
    ((index) >= 0 && (index) < (int)COUNT(table) && (table)[index][0] ? (table)[index] : NULL)

const char *illumos_signal_name(int number)
{
    static const char names[][12] = {
        // clang-format off
        [1] = "SIGHUP", "SIGINT", "SIGQUIT", "SIGILL", "SIGTRAP", "SIGABRT", "SIGEMT", "SIGFPE",
        "SIGKILL", "SIGBUS", "SIGSEGV", "SIGSYS", "SIGPIPE", "SIGALRM", "SIGTERM", "SIGUSR1",
        "SIGUSR2", "SIGCLD", "SIGPWR", "SIGWINCH", "SIGURG", "SIGPOLL", "SIGSTOP", "SIGTSTP",
        "SIGCONT", "SIGTTIN", "SIGTTOU", "SIGVTALRM", "SIGPROF", "SIGXCPU", "SIGXFSZ", "SIGWAITING",
        "SIGLWP", "SIGFREEZE", "SIGTHAW", "SIGCANCEL", "SIGLOST", "SIGXRES", "SIGJVM1", "SIGJVM2",
        "SIGINFO", "SIGRTMIN", "SIGRTMIN+1", "SIGRTMIN+2", "SIGRTMIN+3", "SIGRTMIN+4", "SIGRTMIN+5",
        "SIGRTMIN+6", "SIGRTMIN+7", "SIGRTMIN+8", "SIGRTMIN+9", "SIGRTMIN+10", "SIGRTMIN+11",
        "SIGRTMIN+12", "SIGRTMIN+13", "SIGRTMIN+14", "SIGRTMIN+15", "SIGRTMAX-15", "SIGRTMAX-14",
        "SIGRTMAX-13", "SIGRTMAX-12", "SIGRTMAX-11", "SIGRTMAX-10", "SIGRTMAX-9", "SIGRTMAX-8",
        "SIGRTMAX-7", "SIGRTMAX-6", "SIGRTMAX-5", "SIGRTMAX-4", "SIGRTMAX-3", "SIGRTMAX-2",
        "SIGRTMAX-1", "SIGRTMAX",
        // clang-format on
    };

    return LOOK_UP(names, number);
}

const char *illumos_fault_name(int number)
{
    static const char names[][12] = {
        // clang-format off
        [1] = "FLTILL", "FLTPRIV", "FLTBPT", "FLTTRACE", "FLTACCESS", "FLTBOUNDS", "FLTIOVF",
        "FLTIZDIV", "FLTFPE", "FLTSTACK", "FLTPAGE", "FLTWATCH", "FLTCPCOVF",
        // clang-format on
    };

    return LOOK_UP(names, number);
}

const char *illumos_call_name(int number)
{
    static const char names[][20] = {
        // clang-format off
        [1] = "_exit", "psecflags", "read", "write", "open", "close", "linkat",
        [9] = "link", "unlink", "symlinkat", "chdir", "time", "mknod", "chmod", "chown", "brk",
        "stat", "lseek", "getpid", "mount", "readlinkat", "setuid", "getuid", "stime", "pcsample",
        "alarm", "fstat", "pause", [31] = "stty", "gtty", "access", "nice", "statfs", "sync",
        "kill", "fstatfs", "pgrpsys", "uucopystr", [42] = "pipe", "times", "profil", "faccessat",
        "setgid", "getgid", "mknodat", "msgsys", "sysi86", "acct", "shmsys", "semsys", "ioctl",
        "uadmin", "fchownat", "utssys", "fdsync", "execve", "umask", "chroot", "fcntl", "ulimit",
        "renameat", "unlinkat", "fstatat", "fstatat64", "openat", "openat64", "tasksys", "acctctl",
        "exacctsys", "getpagesizes", "rctlsys", "sidsys", [77] = "lwp_park", "sendfilev", "rmdir",
        "mkdir", "getdents", "privsys", "ucredsys", "sysfs", "getmsg", "putmsg",
        [88] = "lstat", "symlink", "readlink", "setgroups", "getgroups", "fchmod", "fchown",
        "sigprocmask", "sigsuspend", "sigaltstack", "sigaction", "sigpending", "context",
        "fchmodat", "mkdirat", "statvfs", "fstatvfs", "getloadavg", "nfssys", "waitid",
        "sigsendsys", "hrtsys", "utimesys", "sigresend", "priocntlsys", "pathconf", "mincore",
        "mmap", "mprotect", "munmap", "fpathconf", "vfork", "fchdir", "readv", "writev", "preadv",
        "pwritev", "upanic", "getrandom", "mmapobj", "setrlimit", "getrlimit", "lchown", "memcntl",
        "getpmsg", "putpmsg", "rename", "uname", "setegid", "sysconfig", "adjtime", "systeminfo",
        "sharefs", "seteuid", "forksys", [144] = "sigtimedwait", "lwp_info", "yield",
        [148] = "lwp_sema_post", "lwp_sema_trywait", "lwp_detach", "corectl", "modctl", "fchroot",
        [155] = "vhangup", "gettimeofday", "getitimer", "setitimer", "lwp_create", "lwp_exit",
        "lwp_suspend", "lwp_continue", "lwp_kill", "lwp_self", "lwp_sigmask", "lwp_private",
        "lwp_wait", "lwp_mutex_wakeup", [170] = "lwp_cond_wait", "lwp_cond_signal",
        "lwp_cond_broadcast", "pread", "pwrite", "llseek", "inst_sync", "brand", "kaio", "cpc",
        "lgrpsys", "rusagesys", "portfs", "pollsys", "labelsys", "acl", "auditsys",
        "processor_bind", "processor_info", "p_online", "sigqueue", "clock_gettime",
        "clock_settime", "clock_getres", "timer_create", "timer_delete", "timer_settime",
        "timer_gettime", "timer_getoverrun", "nanosleep", "facl", "door", "setreuid", "setregid",
        "install_utrap", "signotify", "schedctl", "pset", "sparc_utrap_install", "resolvepath",
        "lwp_mutex_timedlock", "lwp_sema_timedwait", "lwp_rwlock_sys", "getdents64", "mmap64",
        "stat64", "lstat64", "fstat64", "statvfs64", "fstatvfs64", "setrlimit64", "getrlimit64",
        "pread64", "pwrite64", [225] = "open64", "rpcmod", "zone", "autofssys", "getcwd",
        "so_socket", "so_socketpair", "bind", "listen", "accept", "connect", "shutdown", "recv",
        "recvfrom", "recvmsg", "send", "sendmsg", "sendto", "getpeername", "getsockname",
        "getsockopt", "setsockopt", "sockconfig", "ntp_gettime", "ntp_adjtime", "lwp_mutex_unlock",
        "lwp_mutex_trylock", "lwp_mutex_register", "cladm", "uucopy", "umount2",
        // clang-format on
    };

    return LOOK_UP(names, number);
}

const char *illumos_errno_name(int number)
{
    static const char names[][16] = {
        // clang-format off
        [35] = "ENOMSG", "EIDRM", "ECHRNG", "EL2NSYNC", "EL3HLT", "EL3RST", "ELNRNG", "EUNATCH",
        "ENOCSI", "EL2HLT", "EDEADLK", "ENOLCK", "ECANCELED", "ENOTSUP", "EDQUOT", "EBADE", "EBADR",
        "EXFULL", "ENOANO", "EBADRQC", "EBADSLT", "EDEADLOCK", "EBFONT", "EOWNERDEAD",
        "ENOTRECOVERABLE", "ENOSTR", "ENODATA", "ETIME", "ENOSR", "ENONET", "ENOPKG", "EREMOTE",
        "ENOLINK", "EADV", "ESRMNT", "ECOMM", "EPROTO", "ELOCKUNMAPPED", "ENOTACTIVE", "EMULTIHOP",
        [77] = "EBADMSG", "ENAMETOOLONG", "EOVERFLOW", "ENOTUNIQ", "EBADFD", "EREMCHG", "ELIBACC",
        "ELIBBAD", "ELIBSCN", "ELIBMAX", "ELIBEXEC", "EILSEQ", "ENOSYS", "ELOOP", "ERESTART",
        "ESTRPIPE", "ENOTEMPTY", "EUSERS", "ENOTSOCK", "EDESTADDRREQ", "EMSGSIZE", "EPROTOTYPE",
        "ENOPROTOOPT", [120] = "EPROTONOSUPPORT", "ESOCKTNOSUPPORT", "EOPNOTSUPP", "EPFNOSUPPORT",
        "EAFNOSUPPORT", "EADDRINUSE", "EADDRNOTAVAIL", "ENETDOWN", "ENETUNREACH", "ENETRESET",
        "ECONNABORTED", "ECONNRESET", "ENOBUFS", "EISCONN", "ENOTCONN",
        [143] = "ESHUTDOWN", "ETOOMANYREFS", "ETIMEDOUT", "ECONNREFUSED", "EHOSTDOWN",
        "EHOSTUNREACH", "EALREADY", "EINPROGRESS", "ESTALE",
        // clang-format on
    };

    /* Up to ERANGE, every Unix has the same. */
    return number > 0 && number <= ERANGE ? proc_errno_name(number) : LOOK_UP(names, number);
}

const char *illumos_code_name(int signal, int code)
{
    static const struct {
        int code;
        char name[12];
    } general[] = {{0, "SI_USER"},    {-1, "SI_LWP"},      {-2, "SI_QUEUE"},
                   {-3, "SI_TIMER"},  {-4, "SI_ASYNCIO"},  {-5, "SI_MESGQ"},
                   {2049, "SI_RCTL"}, {2050, "SI_DTRACE"}, {32767, "SI_NOINFO"}};
    static const struct {
        int signal;
        char names[9][16]; /* from code 1 */
    } special[] = {
        {11, {"SEGV_MAPERR", "SEGV_ACCERR"}},
        {10, {"BUS_ADRALN", "BUS_ADRERR", "BUS_OBJERR"}},
        {4,
         {"ILL_ILLOPC", "ILL_ILLOPN", "ILL_ILLADR", "ILL_ILLTRP", "ILL_PRVOPC", "ILL_PRVREG",
          "ILL_COPROC", "ILL_BADSTK"}},
        {8,
         {"FPE_INTDIV", "FPE_INTOVF", "FPE_FLTDIV", "FPE_FLTOVF", "FPE_FLTUND", "FPE_FLTRES",
          "FPE_FLTINV", "FPE_FLTSUB", "FPE_FLTDEN"}},
        {5,
         {"TRAP_BRKPT", "TRAP_TRACE", "TRAP_RWATCH", "TRAP_WWATCH", "TRAP_XWATCH", "TRAP_DTRACE"}},
        {18,
         {"CLD_EXITED", "CLD_KILLED", "CLD_DUMPED", "CLD_TRAPPED", "CLD_STOPPED", "CLD_CONTINUED"}},
        {22, {"POLL_IN", "POLL_OUT", "POLL_MSG", "POLL_ERR", "POLL_PRI", "POLL_HUP"}}};

    FOR_EACH(known, general)
        if (known->code == code)
            return known->name;
    FOR_EACH(known, special)
        if (known->signal == signal && code > 0)
            return LOOK_UP(known->names, code - 1);
    return NULL;
}

const struct name illumos_aux_names[] = {
    {2000, "AT_SUN_UID", 0},        {2001, "AT_SUN_RUID", 0},       {2002, "AT_SUN_GID", 0},
    {2003, "AT_SUN_RGID", 0},       {2004, "AT_SUN_LDELF", 0},      {2005, "AT_SUN_LDSHDR", 0},
    {2006, "AT_SUN_LDNAME", 0},     {2007, "AT_SUN_LPAGESZ", 0},    {2008, "AT_SUN_PLATFORM", 0},
    {2009, "AT_SUN_HWCAP", 0},      {2010, "AT_SUN_IFLUSH", 0},     {2011, "AT_SUN_CPU", 0},
    {2014, "AT_SUN_EXECNAME", 0},   {2015, "AT_SUN_MMU", 0},        {2016, "AT_SUN_LDDATA", 0},
    {2017, "AT_SUN_AUXFLAGS", 0},   {2018, "AT_SUN_EMULATOR", 0},   {2019, "AT_SUN_BRANDNAME", 0},
    {2020, "AT_SUN_BRAND_AUX1", 0}, {2021, "AT_SUN_BRAND_AUX2", 0}, {2022, "AT_SUN_BRAND_AUX3", 0},
    {2023, "AT_SUN_HWCAP2", 0},     {2026, "AT_SUN_COMMPAGE", 0},   {2027, "AT_SUN_FPTYPE", 0},
    {2028, "AT_SUN_FPSIZE", 0},     {2029, "AT_SUN_HWCAP3", 0},     END_NAMES};
