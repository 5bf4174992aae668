/*
 * The records of the made-up process 4127. Thread 1 sleeps in read(), 2 is in a signal handler, and
 * 3 is a zombie. Unless the process has died, it is stopped and has an agent, thread 4.
 */
#pragma once

#include "illumos_memory.h"

#define SET_TEXT(member, text) snprintf(member, sizeof(member), "%s", text)
#define SET_TIME(member, seconds, ms) (SET((member).sec, seconds), SET((member).nsec, (ms)*1000000))
/* One member to a word is enough. */
#define SET_MEMBER(set, n) SET((set).bits[((n)-1) / 32], 1U << ((n)-1) % 32)
#define DEVICE(major, minor) ((uint64_t)(major) << BY_MODEL(32, 18) | (minor))

enum { PID = 4127, BORN = 1700000000, READER = 1, HANDLER, ZOMBIE, AGENT };
enum { ABRT = 6, SEGV = 11, ALRM = 14, TERM = 15, USR2 = 17, RTMIN = 42, CORE_DUMPED = 0x80 };
enum { STOPPED = 1, ISTOP = 2, ASLEEP = 0x10, IS_AGENT = 0x80, DETACH = 0x100 };
enum { PROCESS_FLAGS = 0x4000 | 0x1000000 | 0x8000000 }; /* ORPHAN, MSACCT and MSFORK */

static int fatal_signal;

static int last_thread(void)
{
    return fatal_signal ? ZOMBIE : AGENT;
}

static const char *thread_name(int id)
{
    return id == HANDLER ? "worker" : "";
}

static struct lwpsinfo make_lwpsinfo(int id)
{
    struct lwpsinfo info = {.sname = "?SOZT"[id], .state = "\0\1\6\3\4"[id], .nice = 24};

    SET(info.lwpid, id);
    SET(info.pri, 59);
    SET_TIME(info.start, BORN + id, 0);
    SET_TIME(info.time, id, 500);
    SET_TEXT(info.clname, "TS");
    SET(info.onpro, 5);
    SET(info.bindpro, id == HANDLER ? 5 : -1);
    SET(info.bindpset, -1);
    return info;
}

static struct psinfo make_psinfo(void)
{
    struct psinfo info = {.dmodel = BY_MODEL(2, 1), .lwp = make_lwpsinfo(HANDLER)};

    SET(info.nlwp, last_thread() - 1);
    SET(info.nzomb, 1);
    SET(info.pid, PID);
    SET(info.ppid, 4100);
    SET(info.pgid, 4101);
    SET(info.sid, 4102);
    SET(info.uid, 1200);
    SET(info.euid, 1201);
    SET(info.gid, 40);
    SET(info.egid, 41);
    SET(info.size, 52);
    SET(info.rssize, 44);
    SET(info.ttydev, DEVICE(24, 3));
    SET_TIME(info.start, BORN, 250);
    SET_TIME(info.time, 3, 750);
    SET_TIME(info.ctime, 1, 125);
    SET_TEXT(info.fname, "relay");
    SET_TEXT(info.psargs, "relay -v two words");
    SET(info.wstat, fatal_signal ? fatal_signal | CORE_DUMPED : 0);
    SET(info.argc, 3);
    SET(info.argv, ARGV);
    SET(info.envp, ENVP);
    SET(info.taskid, 71);
    SET(info.projid, 3);
    SET(info.poolid, 2);
    SET(info.zoneid, 7);
    SET(info.contract, 88);
    return info;
}

static struct psinfo make_spymaster(void)
{
    struct psinfo info = {0};

    SET(info.pid, 5000);
    SET_TIME(info.time, BORN + 90, 0);
    SET_TEXT(info.psargs, "pfiles 4127");
    return info;
}

/* Register n holds 0x100 + n, but for those that say where the thread is. */
static void set_registers(struct lwpstatus *status, const char *function, uint64_t fp)
{
    for (size_t i = 0; i < REGISTERS; i++)
        SET(status->reg[i], 0x100 + i);
    SET(status->reg[PC], inside(function));
    SET(status->reg[FP], fp);
    SET(status->reg[SP], fp - 0x20);
#if !defined(FOR_sparc) && !defined(FOR_sparcv9)
    SET(status->fpreg.cw, 0x37f);
    SET(status->fpreg.mxcsr, 0x1f80);
    memset(status->fpreg.st[1], 0x51, 10);
    memset(status->fpreg.xmm[1], 0xa1, 16);
#endif
}

static void enter_handler(struct lwpstatus *status)
{
    enum { MAPERR = 1, SI_LWP = -1, SIGNALLED = 2, ONSTACK = 1 };
    const int signal = fatal_signal ? fatal_signal : ALRM;

    SET(status->flags, PROCESS_FLAGS | DETACH | (fatal_signal ? 0 : STOPPED | ISTOP));
    SET(status->why, fatal_signal ? 0 : SIGNALLED);
    SET(status->what, fatal_signal ? 0 : signal);
    SET(status->cursig, signal);
    SET(status->info.signo, signal);
    SET(status->info.code, signal == SEGV ? MAPERR : SI_LWP);
    if (signal == SEGV) {
        SET(status->info.fault.addr, 0xdead0);
    } else {
        SET(status->info.sender.pid, PID);
        SET(status->info.sender.kill.uid, 1200);
    }
    SET_MEMBER(status->lwppend, USR2);
    set_stack(&status->altstack, ALTSTACK, ONSTACK);
    SET(status->oldcontext, SAVED_CONTEXT);
    SET(status->ustack, USTACK);
    set_registers(status, "crash", HANDLER_FP);
}

static struct lwpstatus make_lwpstatus(int id)
{
    enum { REQUESTED = 1, SYSEXIT = 4, READ = 3, BIND = 232, ADDRINUSE = 125, DISABLE = 2 };
    struct lwpstatus status = {0};

    SET(status.lwpid, id);
    SET_TEXT(status.clname, "TS");
    SET(status.errpriv, id == AGENT ? 1 : -3);
    SET(status.altstack.flags, DISABLE);
    if (id == HANDLER) {
        enter_handler(&status);
        return status;
    }
    SET(status.flags, PROCESS_FLAGS | STOPPED | ISTOP | (id == AGENT ? IS_AGENT : ASLEEP));
    SET(status.why, id == AGENT ? SYSEXIT : REQUESTED);
    SET(status.what, id == AGENT ? BIND : 0);
    SET(status.syscall, id == AGENT ? BIND : READ);
    SET(status.error, id == AGENT ? ADDRINUSE : 0);
    SET(status.nsysarg, 3);
    SET(status.sysarg[0], 4);
    SET(status.sysarg[1], HEAP);
    SET(status.sysarg[2], 0x80);
    SET_MEMBER(status.lwphold, TERM);
    SET_MEMBER(status.lwphold, RTMIN + 1);
    set_registers(&status, "__read", id == AGENT ? STACK + 0xc00 : MAIN_FP);
    return status;
}

static struct pstatus make_pstatus(void)
{
    enum { BPT = 3, OPENAT = 68, BIND = 232 };
    struct pstatus status = {.dmodel = BY_MODEL(2, 1), .lwp = make_lwpstatus(HANDLER)};

    SET(status.flags, PROCESS_FLAGS | DETACH);
    SET(status.nlwp, last_thread() - 1);
    SET(status.nzomb, 1);
    SET(status.pid, PID);
    SET(status.ppid, 4100);
    SET(status.pgid, 4101);
    SET(status.sid, 4102);
    SET_MEMBER(status.sigpend, 19);
    SET(status.brkbase, HEAP - 0x100);
    SET(status.brksize, 2 * PAGE);
    SET(status.stkbase, STACK);
    SET(status.stksize, PAGE);
    SET_TIME(status.utime, 2, 500);
    SET_TIME(status.stime, 1, 250);
    SET(status.taskid, 71);
    SET(status.projid, 3);
    SET(status.zoneid, 7);
    if (!fatal_signal) {
        SET(status.agentid, AGENT);
        SET_MEMBER(status.sigtrace, ALRM);
        SET_MEMBER(status.flttrace, BPT);
        SET_MEMBER(status.sysentry, OPENAT);
        SET_MEMBER(status.sysexit, BIND);
    }
    return status;
}

static struct prcred make_cred(void)
{
    struct prcred cred;

    SET(cred.ruid, 1200);
    SET(cred.euid, 1201);
    SET(cred.suid, 1202);
    SET(cred.rgid, 40);
    SET(cred.egid, 41);
    SET(cred.sgid, 42);
    SET(cred.ngroups, COUNT(cred.groups));
    for (size_t i = 0; i < COUNT(cred.groups); i++)
        SET(cred.groups[i], 50 + i);
    return cred;
}

/* Privileges count from the top of a word. */
#define PRIVILEGE(n) (0x80000000U >> (n))
#define BASIC (PRIVILEGE(2) | PRIVILEGE(3))

static void set_priv_info(struct priv_info *info, int type, size_t payload)
{
    SET(info->type, type);
    SET(info->size, sizeof(*info) + payload);
}

static struct prpriv make_priv(void)
{
    enum { FLAGS = 4, AWARE = 2, AWARE_RESET = 0x40, XPOLICY = 0x80, PFEXEC = 0x100 };
    struct prpriv priv = {0};

    SET(priv.nsets, COUNT(priv.sets));
    SET(priv.setsize, COUNT(priv.sets[0]));
    SET(priv.infosize, sizeof(priv.info) + sizeof(priv.flags));
    SET(priv.sets[0][0], BASIC | PRIVILEGE(1));
    SET(priv.sets[1][0], PRIVILEGE(2));
    SET(priv.sets[2][0], BASIC | PRIVILEGE(1) | PRIVILEGE(4));
    memset(priv.sets[3], 0xff, sizeof(priv.sets[3]));
    set_priv_info(&priv.info, FLAGS, sizeof(priv.flags));
    SET(priv.flags, AWARE | AWARE_RESET | XPOLICY | PFEXEC);
    return priv;
}

static struct priv_impl_info make_priv_names(void)
{
    struct priv_impl_info all = {.set_names = "Effective\0Inheritable\0Permitted\0Limit",
                                 .names =
                                     "file_chown\0net_privaddr\0proc_exec\0proc_fork\0sys_time"};

    SET(all.headersize, offsetof(struct priv_impl_info, sets_info));
    SET(all.nsets, 4);
    SET(all.setsize, COUNT(all.basic));
    SET(all.max, 96);
    SET(all.globalinfosize, sizeof(all) - offsetof(struct priv_impl_info, sets_info));
    set_priv_info(&all.sets_info, 1, sizeof(all.nset_names) + sizeof(all.set_names));
    SET(all.nset_names, 4);
    set_priv_info(&all.names_info, 2, sizeof(all.nnames) + sizeof(all.names));
    SET(all.nnames, 5);
    set_priv_info(&all.basic_info, 3, sizeof(all.basic));
    SET(all.basic[0], BASIC);
    return all;
}

static struct prsecflags make_secflags(void)
{
    struct prsecflags flags = {0};

    SET(flags.version, 1);
    SET(flags.effective, 5);
    SET(flags.inherit, 1);
    SET(flags.upper, 7);
    return flags;
}

struct aux_vector {
    struct auxv entries[7];
};

static struct aux_vector make_auxv(void)
{
    enum { SUN_EXECNAME = 2014 };
    const uint64_t pairs[][2] = {{SUN_EXECNAME, intern(PROGRAM_PATH)},
                                 {AT_PHDR, PROGRAM + sizeof(ELF(Ehdr))},
                                 {AT_PHENT, sizeof(ELF(Phdr))},
                                 {AT_PHNUM, PROGRAM_HEADERS},
                                 {AT_BASE, LINKER},
                                 {AT_PAGESZ, PAGE},
                                 {AT_NULL, 0}};
    struct aux_vector vector;

    /* The padding after a type holds anything. */
    memset(&vector, 0xee, sizeof(vector));
    for (size_t i = 0; i < COUNT(pairs); i++) {
        SET(vector.entries[i].type, pairs[i][0]);
        SET(vector.entries[i].value, pairs[i][1]);
    }
    return vector;
}

static struct prxregset make_xregs(void)
{
#define PART(type, member)                                                                         \
    {                                                                                              \
        type, 0, sizeof(set.member), offsetof(struct prxregset, member)                            \
    }
    struct prxregset set = {
        .type = 1,
        .size = sizeof(set),
        .ninfo = COUNT(set.info),
        .info = {PART(2, xsave), PART(3, ymm), PART(4, opmask), PART(5, zmm), PART(6, hi_zmm)},
        .xsave = {.fcw = 0x37f, .mxcsr = 0x1f80},
        .opmask = {[7] = 0x77}};

    memset(set.xsave.xmm[1], 0xa1, sizeof(set.xsave.xmm[1]));
    memset(set.ymm[1], 0xb2, sizeof(set.ymm[1]));
    memset(set.zmm[1], 0xc3, sizeof(set.zmm[1]));
    memset(set.hi_zmm[15], 0xd4, sizeof(set.hi_zmm[15]));
    return set;
}

enum { LOG = 3, LISTENER, CONNECTION, LOCAL, DOOR };

static const struct descriptor {
    int fd, mode, flags;
    const char *path;
} descriptors[] = {{0, 0020620, 2, "/dev/pts/3"}, {LOG, 0100644, 0x2109, "/var/log/relay.log"},
                   {LISTENER, 0140666, 0x82, ""}, {CONNECTION, 0140666, 2, ""},
                   {LOCAL, 0140666, 2, ""},       {DOOR, 0150444, 0, "/var/run/name_service_door"}};

/* The two structures for a descriptor have these members in common, in different places. */
#define SET_DESCRIPTOR(info, from)                                                                 \
    do {                                                                                           \
        SET((info).fd, (from)->fd);                                                                \
        SET((info).mode, (from)->mode);                                                            \
        SET((info).uid, 1200);                                                                     \
        SET((info).gid, 40);                                                                       \
        SET((info).major, 90);                                                                     \
        SET((info).minor, 65538);                                                                  \
        SET((info).rmajor, (from)->fd ? -1 : 24);                                                  \
        SET((info).rminor, (from)->fd ? -1 : 3);                                                   \
        SET((info).ino, 900 + (from)->fd);                                                         \
        SET((info).size, (from)->fd == LOG ? 5000000000 : 0);                                      \
        SET((info).offset, (from)->fd == LOG ? 1234 : -1);                                         \
        SET((info).fileflags, (from)->flags);                                                      \
        SET((info).fdflags, (from)->fd == LOG);                                                    \
    } while (0)

/* A file that is being put together. */
struct buffer {
    size_t size;
    _Alignas(16) uint8_t bytes[1 << 18];
};

/* How many bytes a later release has added to each structure that can grow. */
static size_t growth;

static size_t append(struct buffer *to, const void *bytes, size_t size)
{
    if (size > sizeof(to->bytes) - to->size)
        errx(1, "the file is too large");
    memcpy(to->bytes + to->size, bytes, size);
    to->size += size;
    return to->size - size;
}

static void fill(struct buffer *to, uint8_t byte, size_t count)
{
    while (count--)
        append(to, &byte, 1);
}

static void align(struct buffer *to, size_t boundary)
{
    fill(to, 0, -to->size % boundary);
}

static void append_u32(struct buffer *to, uint32_t value)
{
    SET(value, value);
    append(to, &value, sizeof(value));
}

static void save(struct buffer *buffer, const char *path)
{
    FILE *file = fopen(path, "w");

    if (!file || fwrite(buffer->bytes, 1, buffer->size, file) != buffer->size || fclose(file) != 0)
        err(1, "%s", path);
    buffer->size = 0;
}
