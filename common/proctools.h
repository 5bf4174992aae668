/*
 * libproctools: the records and control operations of illumos proc(5), on Linux.
 *
 * - Unless it says otherwise, an int function gives 0 or an errno value; proc_error() has the
 * words.
 * - The library allocates records, and they grow only at their end. A record lasts until the same
 *   query is made again on its handle; one given to a visitor, until that returns.
 * - A visitor returns 0 to go on. Any other value ends the walk and becomes its result.
 * - What is unknown is NULL, -1 in a signed member, and PROC_UNKNOWN in an unsigned one.
 * - Sizes are bytes, and times are nanoseconds.
 *
 * The library never prints, exits or installs a signal handler. See libproctools(3).
 */
#ifndef PROCTOOLS_H
#define PROCTOOLS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#ifdef __cplusplus
extern "C" {
#endif

#define PROC_UNKNOWN UINT64_MAX
#define PROC_UNLIMITED (UINT64_MAX - 1)

/* The cause, and where there is one the cure, of this thread's last failure. */
const char *proc_error(void);

/* ---- Sets of signals, faults or system calls. A zeroed set is empty. ---- */

#define PROC_SET_SIZE 1024
/* No signal has this number. A record's set of signals that holds it is not known. */
#define PROC_SIGNALS_UNKNOWN 0
struct proc_set {
    uint64_t bits[PROC_SET_SIZE / 64];
};

/* Makes every number a member. */
void proc_set_fill(struct proc_set *set);
/* Adds a member; a number out of range is passed over. */
void proc_set_add(struct proc_set *set, int member);
/* Removes a member. */
void proc_set_remove(struct proc_set *set, int member);
/* Tells whether a number is a member. */
bool proc_set_has(const struct proc_set *set, int member);
/* The smallest member above `after`, or -1. Start with -1. */
int proc_set_next(const struct proc_set *set, int after);

/* ---- Values: self-describing data, such as a call's arguments or an epoll's targets. ---- */

enum proc_value_type {
    PROC_VALUE_NULL,
    PROC_VALUE_BOOL,
    PROC_VALUE_INT, /* number, as int64_t */
    PROC_VALUE_UINT,
    PROC_VALUE_HEX,    /* an address, or bits that have no names */
    PROC_VALUE_OCTAL,  /* a file mode */
    PROC_VALUE_TIME,   /* number, in nanoseconds */
    PROC_VALUE_STRING, /* bytes and length; they come from the target and may hold anything */
    PROC_VALUE_NAME,   /* a constant: its name in bytes, its value in number */
    PROC_VALUE_FLAGS,  /* members: a NAME for each flag, then a HEX for bits without a name */
    PROC_VALUE_LIST,   /* members without names */
    PROC_VALUE_RECORD, /* members with names */
    /* These two are only among a frame's arguments. For both, number has the bits of a double. */
    PROC_VALUE_FLOAT,
    PROC_VALUE_DOUBLE,
};

/* What an argument of a call stands for, where its type does not say. */
enum proc_value_role {
    PROC_ROLE_NONE,
    PROC_ROLE_DESCRIPTOR,
    PROC_ROLE_DIRECTORY, /* the descriptor that the next path starts from */
    PROC_ROLE_PATH,
    PROC_ROLE_DATA, /* bytes that are read or written */
};

struct proc_value {
    const struct proc_value *next; /* the next member of the same parent */
    const struct proc_value *members;
    const char *name;
    enum proc_value_type type;
    bool truncated; /* a string or list goes on beyond what is here */
    uint64_t number;
    const char *bytes;
    size_t length;
    enum proc_value_role role;
};

/* ---- Handles ---- */

struct proc;

enum {
    /* Leave out what needs the target's address space, whose lock a stuck thread may hold. */
    PROC_OPEN_NO_MEMORY = 1 << 0,
    /* Stop a thread also when it sleeps in a call that the stop would change. */
    PROC_OPEN_FORCE = 1 << 1,
};

/* Opens a live process by its id, or the id of one of its threads. It is not stopped. */
int proc_open_pid(pid_t pid, unsigned flags, struct proc **out);
/* Opens PID, /proc/PID, a core file or a saved /proc/PID of illumos, optionally followed by /TIDS,
 * as in "41/43,50-60". Only a live process can be controlled. */
int proc_open(const char *operand, unsigned flags, struct proc **out);
/* Releases the process if it is under control, and frees the handle. NULL is allowed. */
void proc_close(struct proc *proc);
/* The process id. */
pid_t proc_pid(const struct proc *proc);
/* Tells whether the operand's thread list, if it had one, includes a thread. */
bool proc_selects(const struct proc *proc, pid_t tid);
/* Fails with ESRCH if the process has exited since it was opened, EAGAIN if it has called exec. */
int proc_verify(struct proc *proc);
/* A descriptor, yours to close, that is readable once the process has ended. */
int proc_exit_fd(struct proc *proc, int *out);
/* Returns the wait status of a process that has ended, or -1 if that cannot be had. */
int proc_exit_status(struct proc *proc, int exit_fd);
/* What has made the answers so far less than whole, such as a core that is cut. Ends with NULL. */
const char *const *proc_warnings(const struct proc *proc);
/* Visits the id of every other live process called `name`, which may be longer than a comm. */
int proc_find(const char *name, int (*visit)(pid_t pid, void *context), void *context);

/* ---- The process ---- */

#define PROC_NS_LEVELS 33

struct proc_psinfo {
    const char *source; /* "live", "core" or "procdir" */
    const char *host;
    uint64_t time; /* when this was true, since the epoch */
    pid_t pid, ppid, pgid, sid;
    uint64_t uid, euid, gid, egid;
    int nlwp, nzomb;
    const char *comm;
    const char *const *argv; /* ends with NULL */
    uint64_t size, rss;
    uint64_t tty;
    uint64_t start; /* since the epoch */
    uint64_t cpu_time, children_time;
    bool zombie, system; /* system: a kernel thread */
    int wait_status;     /* of a zombie */
    int ns_levels;       /* its id in each pid namespace, ours first */
    pid_t ns_pids[PROC_NS_LEVELS];
    const char *os;   /* "Linux", "illumos" or "FreeBSD" */
    const char *path; /* of the core or the saved directory */
};

/* Process flags. The first five are also the modes of proc_set_modes(). */
enum {
    PROC_FORK = 1 << 0,   /* children come under control, and inherit what is traced */
    PROC_RLC = 1 << 1,    /* run on last close; without it a stopped process is left stopped */
    PROC_KLC = 1 << 2,    /* kill on last close */
    PROC_ASYNC = 1 << 3,  /* a thread that stops does not stop the others */
    PROC_BPTADJ = 1 << 4, /* after a breakpoint, the pc is that of the breakpoint */
    PROC_ISSYS = 1 << 5,  /* a kernel thread */
    PROC_VFORKP = 1 << 6, /* waits for a vfork child */
    PROC_TRACED = 1 << 7,
    PROC_FORKNOEXEC = 1 << 8, /* forked, and has not called exec */
    PROC_NOSIGCHLD = 1 << 9,  /* ignores SIGCHLD, so leaves no zombies */
    PROC_EXITING = 1 << 10,
    PROC_DUMPING = 1 << 11, /* is writing a core */
    PROC_FROZEN = 1 << 12,  /* its cgroup is frozen */
};

/* The signal that a process died of. */
struct proc_fatal {
    int signal;
    pid_t tid;         /* the thread that took it */
    const char *code;  /* "SEGV_MAPERR", "SI_USER", ... */
    const char *cause; /* the code in words */
    uint64_t address;  /* of a fault */
    pid_t sender;
    uint64_t sender_uid;
    const char *message; /* its last words, where the system keeps them */
};

struct proc_status {
    unsigned flags;
    int word_size; /* 4 or 8 */
    const char *arch;
    pid_t representative; /* the thread that stands for the process */
    pid_t tracer;         /* 0 if none */
    const char *tracer_name;
    const char *cgroup;
    uint64_t brk_base, stack_base;
    uint64_t user_time, sys_time, children_user_time, children_sys_time;
    struct proc_set sigpend, sigcaught, sigignored;
    struct proc_set sigtrace, flttrace, sysentry, sysexit; /* what this handle traces */
    unsigned events;                /* and the PROC_EVENT_* that it asks for */
    const struct proc_fatal *fatal; /* NULL unless this is the core of a process that died */
    const char *const *flag_names;  /* another system's words in place of `flags`; ends with NULL */
    const struct proc_value *misc;  /* a record of what only that system has to tell */
};

struct proc_id_range {
    uint32_t inside, outside, count;
};

struct proc_cred {
    uint64_t ruid, euid, suid, fsuid;
    uint64_t rgid, egid, sgid, fsgid;
    int ngroups;
    const uint32_t *groups; /* UINT32_MAX for one that our user namespace may lack */
    bool other_user_ns;     /* its ids are mapped; the ranges lead from its view to ours */
    int nuid_map, ngid_map;
    const struct proc_id_range *uid_map, *gid_map;
    /* Linux gives each thread its own: those whose ids, groups, privileges or label differ. */
    int ndiffering;
    const pid_t *differing;
};

/* Capability sets: bit n is capability n. */
struct proc_priv {
    uint64_t effective, permitted, inheritable, bounding, ambient;
    uint64_t all;                        /* every capability that the kernel has */
    const struct proc_value *privileges; /* illumos: a record of its sets, and their flags */
};

struct proc_secflags {
    int no_new_privs;
    int seccomp; /* 0 off, 1 strict, 2 filter */
    int seccomp_filters;
    int dumpable;
    int aslr;
    uint64_t personality;
    const char *lsm_label;
    const struct proc_value *sets; /* illumos: a record of its sets of security flags */
};

struct proc_aux {
    uint64_t type, value;
};

struct proc_auxv {
    size_t count;
    const struct proc_aux *entries;
};

struct proc_microstates {
    uint64_t trap_time; /* not part of sys_time */
    uint64_t text_fault_time, data_fault_time, kernel_fault_time;
    uint64_t lock_time, sleep_time, stop_time;
    uint64_t signals, calls;
};

struct proc_usage {
    pid_t tid; /* 0: the process, or in a walk the sum of the threads that have ended */
    int count; /* live threads counted */
    uint64_t start, real_time, user_time, sys_time;
    uint64_t wait_time; /* runnable, but waiting for a CPU */
    uint64_t minor_faults, major_faults;
    uint64_t voluntary_switches, involuntary_switches;
    uint64_t read_calls, write_calls, read_chars, write_chars, read_bytes, write_bytes;
    uint64_t max_rss;
    const char *name;                           /* of a thread */
    const struct proc_microstates *microstates; /* where the system keeps them: illumos */
};

/* What ps(1) would say. It is there for zombies and kernel threads too. */
int proc_psinfo(struct proc *proc, const struct proc_psinfo **out);
/* Flags, data model, tracer and process-wide signals. */
int proc_status(struct proc *proc, const struct proc_status **out);
/* Returns the size of its pointers, 4 or 8, or -1 if that is not known. */
int proc_word_size(struct proc *proc);
/* User and group ids. */
int proc_cred(struct proc *proc, const struct proc_cred **out);
/* Capabilities. */
int proc_priv(struct proc *proc, const struct proc_priv **out);
/* Sandboxing and hardening. */
int proc_secflags(struct proc *proc, const struct proc_secflags **out);
/* The auxiliary vector, without its AT_NULL. */
int proc_auxv(struct proc *proc, const struct proc_auxv **out);
/* Resource use of the whole process. */
int proc_usage(struct proc *proc, const struct proc_usage **out);
/* Visits the resource use of each live thread, then the sum of those that have ended. */
int proc_walk_lusage(struct proc *proc, int (*visit)(const struct proc_usage *, void *),
                     void *context);
/* The soft and hard value of an RLIMIT_* limit; either may be PROC_UNLIMITED. */
int proc_limit(struct proc *proc, int resource, uint64_t *soft, uint64_t *hard);

/* Values are in the units of getrlimit(2), and may be PROC_UNLIMITED. */
struct proc_rlimit {
    const char *name; /* "RLIMIT_NOFILE" */
    int resource;     /* Linux's number for it, or -1 */
    uint64_t soft, hard, used;
};

struct proc_new_limit {
    int resource;
    uint64_t soft, hard; /* PROC_UNKNOWN leaves one as it is */
};

/* Visits every limit, with how much of it is in use. */
int proc_walk_limits(struct proc *proc, int (*visit)(const struct proc_rlimit *, void *),
                     void *context);
/* Sets limits: all of them, or none. The process need not be under control. */
int proc_set_limits(struct proc *proc, const struct proc_new_limit *limits, size_t count);
/* Reads memory up to the first unmapped byte; *done may be 0. The process is not stopped. */
int proc_pread(struct proc *proc, uint64_t address, void *buffer, size_t size, size_t *done);

/* ---- What the program was given, and what it has loaded ---- */

enum proc_environ_origin {
    PROC_ENVIRON_CURRENT,  /* what its variable `environ` leads to */
    PROC_ENVIRON_INFERRED, /* the same, but with no symbols the variable was told by its value */
    PROC_ENVIRON_INITIAL,  /* what is now in the place where exec put it */
};

struct proc_environ {
    const char *const *strings; /* ends with NULL */
    enum proc_environ_origin origin;
    const char *why_initial;
};

struct proc_aux_info {
    uint64_t type, value;
    const char *name;                 /* as its system has it: "AT_PHDR" */
    const struct proc_value *meaning; /* a STRING, a UINT or FLAGS; NULL if the value is all */
    const char *id_name;              /* of a live process's user or group, in our databases */
};

enum proc_object_kind {
    PROC_OBJECT_LIBRARY,
    PROC_OBJECT_PROGRAM,
    PROC_OBJECT_LINKER,
    PROC_OBJECT_VDSO,
};

struct proc_object {
    enum proc_object_kind kind;
    const char *path; /* of the file that is mapped */
    const char *name; /* as the run-time linker has it */
    uint64_t bias, dynamic;
    int list;     /* 0, or the number of the namespace that dlmopen() made */
    int deleted;  /* the file that is mapped has been removed */
    int replaced; /* its path or its name now leads to another file */
};

struct proc_objects {
    bool is_static;
    size_t count;
    const struct proc_object *objects; /* in link order, list by list */
};

/* The environment: as it is now if that can be found. The process is not stopped. */
int proc_environ(struct proc *proc, const struct proc_environ **out);
/* Visits the entries of the auxiliary vector, each with its name and meaning. */
int proc_walk_auxv(struct proc *proc, int (*visit)(const struct proc_aux_info *, void *),
                   void *context);
/* The objects on the run-time linker's lists. */
int proc_objects(struct proc *proc, const struct proc_objects **out);
/* The working directory alone, which a kernel thread has too. `deleted` may be NULL. */
int proc_cwd(struct proc *proc, const char **path, bool *deleted);

/* ---- Threads ---- */

#define PROC_NICE_UNKNOWN INT32_MIN /* since -1 is a nice value */

struct proc_lwpsinfo {
    pid_t tid;
    pid_t ns_tid; /* as the process sees it */
    const char *name;
    char state;             /* the letter of ps(1) */
    const char *state_name; /* "running", "sleeping", "disk-sleep", "stopped", "traced", ... */
    const char *wchan;      /* the kernel function that it sleeps in */
    const char *policy;     /* "SCHED_OTHER", ... */
    int nice, priority, cpu;
    uint64_t start, cpu_time;
};

enum {
    PROC_STOPPED = 1 << 0,
    PROC_ISTOP = 1 << 1,  /* stopped on an event of interest */
    PROC_DSTOP = 1 << 2,  /* directed to stop */
    PROC_STEP = 1 << 3,   /* will stop after one instruction */
    PROC_ASLEEP = 1 << 4, /* in a system call that a signal would interrupt */
    PROC_NOINTR = 1 << 5, /* in a wait that a signal would not interrupt: state D */
    PROC_ZOMBIE = 1 << 6,
};

/* Why a thread is stopped, and what `what` then holds. */
enum proc_why {
    PROC_WHY_NONE,
    PROC_WHY_REQUESTED,
    PROC_WHY_SIGNALLED,  /* the signal */
    PROC_WHY_FAULTED,    /* the fault */
    PROC_WHY_SYSENTRY,   /* the call */
    PROC_WHY_SYSEXIT,    /* the call */
    PROC_WHY_JOBCONTROL, /* the signal, or 0 if it is not known */
    PROC_WHY_SUSPENDED,
    PROC_WHY_EVENT,  /* one PROC_EVENT_* bit */
    PROC_WHY_TRACER, /* another controller holds it */
};

/* A system call in progress. */
struct proc_call {
    int id;           /* as from proc_call_id() */
    int64_t number;   /* as the target gave it */
    const char *arch; /* the convention that it was made in */
    const char *name; /* NULL for a number that no call has */
    int nargs;
    uint64_t args[6];
    int64_t result; /* at its exit */
    int error;      /* at its exit: an errno value, or 0 */
};

struct proc_lwpstatus {
    pid_t tid;
    unsigned flags;
    enum proc_why why;
    int what;
    struct proc_set sigmask, sigpend;
    const struct proc_call *call; /* NULL outside a call, or with call_hidden */
    bool call_hidden;             /* we may not see which call it is in */
    uint64_t pc, sp;
    int cursig;          /* the signal that it will take when it runs */
    const void *siginfo; /* a siginfo_t, for cursig or a fault */
    pid_t other;         /* at a fork or clone, and its exit: the child; at exec: the former id */
    uint64_t stopped_at; /* CLOCK_MONOTONIC */
    const struct proc_watch_hit *hit; /* at PROC_FAULT_WATCH: the first, by address */
    /* Another system's words in place of `flags` (ending with NULL), `why` and `what`. */
    const char *const *flag_names;
    const char *why_name, *what_name;
    const struct proc_value *misc; /* a record of what only that system has to tell */
};

typedef int proc_lwp_visitor(const struct proc_lwpsinfo *, const struct proc_lwpstatus *, void *);

/* Visits each thread that the operand selects, zombies too. Nothing is stopped. */
int proc_walk_lwps(struct proc *proc, proc_lwp_visitor *visit, void *context);

/* What Linux lets each thread have for itself. */
enum proc_aspect {
    PROC_ASPECT_FILES, /* the table of descriptors */
    PROC_ASPECT_CWD,
    PROC_ASPECT_ROOT,
    PROC_ASPECT_UMASK,
    PROC_ASPECT_CRED, /* ids, groups, capabilities, no_new_privs, seccomp state and label */
    PROC_ASPECT_PERSONALITY,
    PROC_ASPECT_CGROUP,
    PROC_ASPECT_MNT_NS,
    PROC_ASPECT_NET_NS,
    PROC_ASPECT_UTS_NS,
    PROC_ASPECT_IPC_NS,
    PROC_ASPECT_CGROUP_NS,
};

#define PROC_ASPECT_SLOTS 16

struct proc_sharing {
    pid_t tid;
    /* By aspect: 0 if it is as the main thread's, -1 if that is not known, and otherwise the id of
     * the first thread that has it so. If the main thread has exited, a live one stands for it. */
    pid_t like[PROC_ASPECT_SLOTS];
};

/* The inode numbers of the namespaces that can differ between threads. */
struct proc_namespaces {
    uint64_t mnt, net, uts, ipc, cgroup;
};

/* Visits every live thread, selected or not. `aspects` has bit n set to ask about aspect n. */
int proc_walk_sharing(struct proc *proc, unsigned aspects,
                      int (*visit)(const struct proc_sharing *, void *), void *context);
/*
 * Chooses the thread that proc_cred(), proc_priv(), proc_secflags(), proc_namespaces(), proc_cwd(),
 * proc_fs(), proc_walk_fds() and the cgroup of proc_status() are about. With 0, as at first, that
 * is the first thread that the operand selects, or the main one.
 */
void proc_view_thread(struct proc *proc, pid_t tid);
/* The namespaces of that thread. */
int proc_namespaces(struct proc *proc, const struct proc_namespaces **out);

/* ---- Mappings ---- */

enum {
    PROC_MAP_READ = 1 << 0,
    PROC_MAP_WRITE = 1 << 1,
    PROC_MAP_EXEC = 1 << 2,
    PROC_MAP_SHARED = 1 << 3,
    PROC_MAP_DELETED = 1 << 4,   /* its file or segment has been removed */
    PROC_MAP_NORESERVE = 1 << 5, /* known only with PROC_MAPS_USAGE */
    PROC_MAP_MAIN_STACK = 1 << 6,
    PROC_MAP_ABSENT = 1 << 7, /* a core lacks some or all of its bytes */
    /* A core does not say whether it is shared; or whether it can be read, written or run. */
    PROC_MAP_SHARING_UNKNOWN = 1 << 8,
    PROC_MAP_PERMS_UNKNOWN = 1 << 9,
};

enum proc_map_kind {
    PROC_KIND_FILE,
    PROC_KIND_ANON,
    PROC_KIND_HEAP,
    PROC_KIND_STACK,
    PROC_KIND_SHM,
    PROC_KIND_MEMFD,
    PROC_KIND_VDSO,
    PROC_KIND_KERNEL, /* other pages that the kernel provides: vvar, vsyscall, rings */
};

/* One counter of a mapping, under the kernel's name for it. */
struct proc_map_field {
    const char *name;
    uint64_t value;
    bool is_size;
};

struct proc_xmap {
    uint64_t rss, pss, anon, dirty, swap, locked;
    uint64_t thp;     /* of rss, in transparent huge pages */
    uint64_t hugetlb; /* not part of rss */
    uint64_t page_size;
    uint64_t swap_reserved; /* what the kernel has promised to back, were the mapping private */
    const char *vm_flags;   /* two-letter codes, separated by spaces */
    size_t nfields;         /* with PROC_MAPS_FIELDS */
    const struct proc_map_field *fields;
};

struct proc_map {
    uint64_t start, end, offset;
    unsigned flags;
    enum proc_map_kind kind;
    const char *path; /* of a file, else NULL */
    const char *name; /* of a named region, a memfd or a kernel page, else NULL */
    uint64_t device, inode;
    int64_t shmid;
    pid_t tid;                    /* the thread whose stack this is */
    int node;                     /* with PROC_MAPS_NODES: the NUMA node that holds most of it */
    const struct proc_xmap *xmap; /* with PROC_MAPS_USAGE */
};

enum {
    PROC_MAPS_USAGE = 1 << 0,      /* xmap; the kernel walks the target's page tables for it */
    PROC_MAPS_FIELDS = 1 << 1,     /* with USAGE: every counter that the kernel has */
    PROC_MAPS_STACKS = 1 << 2,     /* find the stack of each thread */
    PROC_MAPS_RESERVED = 1 << 3,   /* rmap: the main stack takes in the room that it may grow to */
    PROC_MAPS_LINK_NAMES = 1 << 4, /* paths as the run-time linker recorded them */
    PROC_MAPS_NODES = 1 << 5,
};

/* The state of one page. */
enum {
    PROC_PAGE_RESIDENT = 1 << 0,
    PROC_PAGE_SWAPPED = 1 << 1,
    PROC_PAGE_ANON = 1 << 2,
    PROC_PAGE_EXCLUSIVE = 1 << 3,  /* no other process maps it */
    PROC_PAGE_HUGE = 1 << 4,       /* told from Linux 6.7 */
    PROC_PAGE_REFERENCED = 1 << 5, /* these two only on illumos */
    PROC_PAGE_MODIFIED = 1 << 6,
};

/* A run of pages in the same state. */
struct proc_pages {
    uint64_t start, end;
    uint64_t page_size;
    unsigned state;
};

/* Visits the mappings in order of address. */
int proc_walk_maps(struct proc *proc, unsigned options,
                   int (*visit)(const struct proc_map *, void *), void *context);
/* pagedata: visits the runs of pages that make up a range of one mapping. */
int proc_walk_pages(struct proc *proc, uint64_t start, uint64_t end,
                    int (*visit)(const struct proc_pages *, void *), void *context);

/* ---- Descriptors ---- */

struct proc_fs {
    const char *cwd, *root;
    int umask;
    int64_t open_count;
};

struct proc_lock {
    const char *kind; /* "posix", "flock", "ofd", "lease", "delegation" */
    const char *mode; /* "read", "write", "unlock" (a lease that is being broken) */
    pid_t pid;
    uint64_t start, end; /* inclusive; end is PROC_UNLIMITED for the rest of the file */
};

/* A holder of the other end of a pipe or socket. */
struct proc_peer {
    pid_t pid;
    int fd;
    const char *comm;
};

struct proc_socket {
    const char *family, *type, *protocol, *state;
    /* Records: address and port, or path (an abstract name starts with @), or a family's own. */
    const struct proc_value *local, *peer;
    uint64_t peer_inode;
    pid_t connected_by; /* the process at the other end when the connection was made */
    const char *connected_by_name;
    uint64_t recv_queue, send_queue; /* of a listener, recv_queue counts connections */
    uint64_t backlog;
    uint64_t recv_buffer, send_buffer;
    const struct proc_value *options; /* a record of those that are set */
    const struct proc_value *tcp;     /* record */
    /* Of a TCP connection: nanoseconds since it last carried data that way, or else was made. */
    uint64_t since_sent, since_received;
    uint64_t drops; /* packets that came and were dropped; of a listener, attempts to connect */
};

struct proc_fdinfo {
    int fd;
    const char *type; /* "regular", "directory", "fifo", "socket", "epoll", ... */
    int64_t format;   /* the S_IFMT bits; 0 for the kinds that have none */
    int64_t mode, uid, gid;
    uint64_t device, rdev, inode, size;
    /* The rest comes with PROC_FDS_DETAIL. */
    const char *path;
    bool deleted;
    bool unresponsive; /* its file system gave no answer in time */
    int cloexec;
    const struct proc_value *flags;
    uint64_t offset;
    size_t nlocks;
    const struct proc_lock *locks;
    const struct proc_value *misc; /* a record of what its type has to tell */
    const struct proc_socket *socket;
    int npeers; /* with PROC_FDS_PEERS */
    const struct proc_peer *peers;
    bool locks_unknown; /* the kernel does not show them, and nlocks is 0 */
};

enum {
    PROC_FDS_DETAIL = 1 << 0,
    PROC_FDS_PEERS = 1 << 1, /* with DETAIL; reads the descriptors of every visible process */
    /* With DETAIL, and quicker: all may be unknown but the type, inode, path, flags, `deleted`, a
     * file's size, a name or kind in `misc`, and a socket's names, ends and state. */
    PROC_FDS_OUTLINE = 1 << 2,
};

/* Working directory, root, umask and the number of open descriptors. */
int proc_fs(struct proc *proc, const struct proc_fs **out);
/* Visits the descriptors in order. */
int proc_walk_fds(struct proc *proc, unsigned options,
                  int (*visit)(const struct proc_fdinfo *, void *), void *context);

/* ---- Control ----
 *
 * One thread of the program makes all of these calls. A `tid` of 0 means the process, or where one
 * thread is needed, its representative. A timeout is in milliseconds, and -1 waits for ever.
 * A process under control needs its controller: keep waiting for it, or it stalls at its next
 * signal. ENOENT means that the thread or process is gone, EBUSY that it is not stopped as needed.
 *
 * A thread that sleeps in a call which a stop would change is spared: it is not woken, and takes up
 * requests when the call has ended. libproctools(3) has the rules, and PROC_OPEN_FORCE lifts them.
 */

enum {
    /* Leave the terminal's signals to a created process, which gets them too. */
    PROC_GUARD_IGNORE_TERMINAL = 1 << 0,
};

/*
 * Runs `work` in a helper process that outlives the caller, and gives its return value. If the
 * caller is killed or gets SIGHUP, SIGINT, SIGQUIT or SIGTERM, waits in the helper fail with
 * ECANCELED, and all that it controls is released when `work` returns. *signal is the signal that
 * came, or 0.
 */
int proc_guard(int (*work)(void *), void *context, unsigned flags, int *result, int *signal);
/* Returns a descriptor that is readable once the helper should finish, or -1 outside a helper. */
int proc_guard_fd(void);

enum {
    PROC_CREATE_BEFORE_EXEC = 1 << 0, /* stop on entry to the exec, with an event for that */
};

/* Starts a command, found through PATH, stopped before its first instruction. envp may be NULL. */
int proc_create(const char *const argv[], const char *const envp[], unsigned flags,
                struct proc **out);
/* Takes control of the threads that the operand selects, or of one. It stops nothing. */
int proc_attach(struct proc *proc, pid_t tid);
/* Gives control up, as the modes PROC_RLC and PROC_KLC say. The handle stays open. Linux cannot let
 * go of a thread in state D, nor of one in a transfer without cutting that: it happens when the
 * controller exits or, after the thread has woken, next waits. A program that lives on calls
 * proc_next_event() until it gives ECHILD. */
int proc_release(struct proc *proc);
/* The same for every process at once, also for children whose notice has not been read. */
int proc_release_all(void);

/* PCDSTOP: directs to stop. Each stop is then an event. */
int proc_direct_stop(struct proc *proc, pid_t tid);
/* PCWSTOP, PCTWSTOP: waits for a stop on an event of interest. ETIMEDOUT if none came. */
int proc_wait_stop(struct proc *proc, pid_t tid, int timeout);
/* PCSTOP: directs to stop, and waits. After ETIMEDOUT the directive stands. */
int proc_stop(struct proc *proc, pid_t tid, int timeout);

enum {
    PROC_RUN_CLEAR_SIGNAL = 1 << 0, /* PRCSIG */
    PROC_RUN_CLEAR_FAULT = 1 << 1,  /* PRCFAULT */
    PROC_RUN_STEP = 1 << 2,         /* PRSTEP: incur PROC_FAULT_TRACE after one instruction */
    PROC_RUN_ABORT =
        1 << 3, /* PRSABORT: the call that it is entering or asleep in fails with EINTR */
    PROC_RUN_STOP = 1 << 4, /* PRSTOP: stop again as soon as possible */
};

/* PCRUN. */
int proc_run(struct proc *proc, pid_t tid, unsigned flags);
/* Keeps one thread from running, whatever is done to the process. */
int proc_suspend(struct proc *proc, pid_t tid);
/* Undoes proc_suspend(). */
int proc_resume(struct proc *proc, pid_t tid);

enum proc_fault {
    PROC_FAULT_ILL = 1,
    PROC_FAULT_PRIV,
    PROC_FAULT_BPT,
    PROC_FAULT_TRACE,
    PROC_FAULT_ACCESS,
    PROC_FAULT_BOUNDS,
    PROC_FAULT_IOVF,
    PROC_FAULT_IZDIV,
    PROC_FAULT_FPE,
    PROC_FAULT_STACK,
    PROC_FAULT_PAGE, /* Linux never reports it to a tracer */
    PROC_FAULT_WATCH,
};

enum {
    /* These stop the thread, with PROC_WHY_EVENT. */
    PROC_EVENT_EXEC = 1 << 0,
    PROC_EVENT_FORK = 1 << 1,
    PROC_EVENT_VFORK = 1 << 2,
    PROC_EVENT_VFORK_DONE = 1 << 3,
    PROC_EVENT_CHILD = 1 << 4, /* a child that PROC_FORK brought in, before its first instruction */
    PROC_EVENT_THREAD_BORN = 1 << 5,
    PROC_EVENT_THREAD_EXIT = 1 << 6,
    /* These only ask for the notice of the same name. */
    PROC_EVENT_JOB_STOPPED = 1 << 7,
    PROC_EVENT_THREAD_ENDED = 1 << 8,
    PROC_EVENT_NEW_THREAD = 1 << 9,
};

/* PCSTRACE: the signals to stop on. */
int proc_trace_signals(struct proc *proc, const struct proc_set *signals);
/* PCSFAULT: the faults to stop on. */
int proc_trace_faults(struct proc *proc, const struct proc_set *faults);
/* PCSENTRY: the calls to stop on entry to. */
int proc_trace_entries(struct proc *proc, const struct proc_set *calls);
/* PCSEXIT: the calls to stop on exit from. */
int proc_trace_exits(struct proc *proc, const struct proc_set *calls);
/* The PROC_EVENT_* bits to report. There are none at first. */
int proc_trace_events(struct proc *proc, unsigned events);
/* PCSET: turns modes on. Only PROC_RLC is on at first. */
int proc_set_modes(struct proc *proc, unsigned modes);
/* PCUNSET: turns modes off. */
int proc_unset_modes(struct proc *proc, unsigned modes);

/* What the controller knows of a thread: why it is stopped, its call, its signals. */
int proc_lwpstatus(struct proc *proc, pid_t tid, const struct proc_lwpstatus **out);

enum proc_notice {
    PROC_NOTICE_STOPPED,     /* on an event of interest, until proc_run() */
    PROC_NOTICE_JOB_STOPPED, /* `value` is the signal; SIGCONT, not proc_run(), ends this */
    PROC_NOTICE_NEW_PROCESS, /* `proc` is a new handle, yours to close; `value` is the thread that
                                forked */
    PROC_NOTICE_NEW_THREAD,  /* `value` is the thread that made it */
    PROC_NOTICE_THREAD_ENDED,
    PROC_NOTICE_PROCESS_ENDED, /* `value` is its wait status */
};

struct proc_event {
    enum proc_notice notice;
    struct proc *proc;
    pid_t tid;
    int value;
    const struct proc_lwpstatus *status; /* of a stop; without sigmask and sigpend */
};

/* The next event of any process under control. ETIMEDOUT; ECHILD if no process is left; EINTR.
 * This and proc_release() give EACCES if a watched page cannot be given its protection back. */
int proc_next_event(int timeout, const struct proc_event **out);
/* A descriptor to poll: when it is readable, call proc_next_event() with a timeout of 0. Not to be
 * closed. */
int proc_event_fd(int *out);

/* ---- Control: signals and priority ---- */

/* PCKILL: sends a signal to the process, or to one thread. It need not be under control. */
int proc_kill(struct proc *proc, pid_t tid, int signal);
/* Leaves a process that is not under control in a job-control stop, which outlives the caller, and
 * returns once it is there. After ETIMEDOUT it runs on. Call it within proc_guard(). */
int proc_job_stop(struct proc *proc, int timeout, bool *was_stopped);
/* Ends such a stop, whoever made it. A process that runs is sent nothing. */
int proc_job_continue(struct proc *proc, bool *was_stopped);
/* PCSSIG: makes a siginfo_t the current signal, which the stopped thread takes when it runs, even
 * if it holds that signal. PCCSIG: NULL, or a signal of 0, clears it. */
int proc_set_signal(struct proc *proc, pid_t tid, const void *siginfo);
/* PCCFAULT: the fault that the thread is stopped on will post no signal. */
int proc_clear_fault(struct proc *proc, pid_t tid);
/* PCSHOLD: sets a thread's signal mask. */
int proc_hold_signals(struct proc *proc, pid_t tid, const struct proc_set *signals);
/* The mask that this would replace. In sigsuspend or ppoll, an lwpstatus has the call's instead. */
int proc_held_signals(struct proc *proc, pid_t tid, struct proc_set *signals);
/* PCNICE: adds to the nice value of every thread, or of one. It need not be under control. */
int proc_nice(struct proc *proc, pid_t tid, int increment);

/* ---- Control: memory and registers ---- */

/* PCREAD: all of a range, or EIO. */
int proc_read(struct proc *proc, uint64_t address, void *buffer, size_t size);
/* PCWRITE: all of a range, or EIO. Private mappings can be written whatever their protection. */
int proc_write(struct proc *proc, uint64_t address, const void *buffer, size_t size);

/* Each has the kernel's layout for the target's instruction set: see libproctools(3). */
enum proc_regset {
    PROC_REGSET_GENERAL,
    PROC_REGSET_FLOAT,
    PROC_REGSET_EXTENDED,
    PROC_REGSET_DEBUG,
    PROC_REGSET_BREAKPOINTS, /* where they are not among the debug registers */
    PROC_REGSET_TLS,         /* where it is not among the general registers */
};

/* Reads a set of a stopped thread. *size is the room, then the set's size; ERANGE if that is more,
 * EINVAL if the CPU has no such set. */
int proc_get_regset(struct proc *proc, pid_t tid, enum proc_regset set, void *buffer, size_t *size);
/* PCSREG, PCSFPREG, PCSXREG. The thread must be stopped on an event of interest. */
int proc_set_regset(struct proc *proc, pid_t tid, enum proc_regset set, const void *buffer,
                    size_t size);
/* Reads one general register of a stopped thread, by its name, or as "pc" or "sp". */
int proc_get_register(struct proc *proc, pid_t tid, const char *name, uint64_t *value);
/* Sets one; "pc" is PCSVADDR. A call that the thread is asleep in ends if the pc is moved. */
int proc_set_register(struct proc *proc, pid_t tid, const char *name, uint64_t value);

struct proc_register {
    const char *name;
    size_t size;
    const uint8_t *bytes; /* least significant first */
    bool general;
    bool overlaid; /* it is the low part of a wider one, which is visited too */
};

enum { PROC_REGISTERS_EXTENDED = 1 << 0 /* the floating-point and vector registers too */ };

/* Visits a thread's registers; the process need not be under control. Where that takes a stop, it
 * lasts while they are copied. Of a thread that cannot stop or is spared, those that are known are
 * visited, with a warning. */
int proc_walk_registers(struct proc *proc, pid_t tid, unsigned options,
                        int (*visit)(const struct proc_register *, void *), void *context);
/* The breakpoint instruction of the process's instruction set. */
int proc_breakpoint(struct proc *proc, const void **bytes, size_t *size);

/* ---- Control: watched areas ----
 *
 * A thread that touches an area incurs PROC_FAULT_WATCH, and takes SIGTRAP unless that fault is
 * traced and cleared. All threads must be under control. Like the agent, these fail with EPERM
 * outside proc_guard() unless PROC_KLC is set, and stop the process for as long as they need.
 */

enum {
    PROC_WATCH_READ = 1 << 0,
    PROC_WATCH_WRITE = 1 << 1,
    PROC_WATCH_EXEC = 1 << 2,
    PROC_WATCH_TRAPAFTER = 1 << 3, /* trap when the instruction is done, and not before it */
};

struct proc_watch {
    uint64_t address, size;
    unsigned flags;
};

enum { PROC_WATCH_VALUE_MAX = 4096 };

/* What one instruction or system call does to one area. It lasts until the thread runs. */
struct proc_watch_hit {
    const struct proc_watch_hit *next; /* another area, at the same stop */
    struct proc_watch area;
    unsigned access;              /* PROC_WATCH_READ, PROC_WATCH_WRITE or PROC_WATCH_EXEC */
    uint64_t address, size;       /* the part of the area that is touched */
    uint64_t pc;                  /* of the instruction */
    bool after;                   /* the access has been made; a system call's always has */
    size_t nbytes;                /* of the values: `size`, up to PROC_WATCH_VALUE_MAX */
    const uint8_t *old_bytes;     /* NULL if they could not be read */
    const uint8_t *new_bytes;     /* likewise, and unless `after` */
    const struct proc_call *call; /* that made the access, or NULL */
};

/* PCWATCH: sets an area, or changes the flags of one with the same bounds. Flags of 0 clear the
 * area that starts at `address`. EINVAL for an overlap, a size of 0 or an unmapped address; E2BIG
 * if the debug registers were demanded and cannot hold it; EAGAIN if it takes page protection, and
 * a thread is in a transfer. */
int proc_watch(struct proc *proc, uint64_t address, uint64_t size, unsigned flags);
/* The same for many areas, in one stop: all of them, or none. */
int proc_watch_many(struct proc *proc, const struct proc_watch *areas, size_t count);
/* Visits the areas in order of address. */
int proc_walk_watch(struct proc *proc, int (*visit)(const struct proc_watch *, void *),
                    void *context);

enum proc_watch_engine {
    PROC_WATCH_AUTO, /* the registers while they work and the areas fit, and otherwise pages */
    PROC_WATCH_REGISTERS,
    PROC_WATCH_PAGES,
};

/* Demands an engine. EBUSY while there are areas; ENOTSUP if debug registers do not fire here. */
int proc_set_watch_engine(struct proc *proc, enum proc_watch_engine engine);
/* The engine at work, or with no areas the one demanded. It can change as areas are added. */
int proc_watch_engine(struct proc *proc, enum proc_watch_engine *out);

/* ---- Control: the agent ----
 *
 * These make system calls in a thread of the target, and then put back its registers, mask, current
 * signal and the call that it was in. A controller that died midway could not, so they fail with
 * EPERM outside proc_guard() unless PROC_KLC is set; and also where seccomp could kill the target.
 * All but the first stop the process for as long as they need.
 */

/* A number, or if `size` is not 0 a pointer to that many bytes, copied from `in` and to `out`. */
struct proc_argument {
    uint64_t value;
    const void *in;
    void *out;
    size_t size;
};

/* PCAGENT: makes the call `id` in a process that is wholly stopped. *result is the kernel's, so an
 * error is its negative. ENOTSUP for calls that fork, exec or do not return. */
int proc_agent_call(struct proc *proc, pid_t tid, int id, const struct proc_argument *args,
                    size_t nargs, int timeout, int64_t *result);
/* PCUNKILL: deletes a pending signal of the process, or of one thread. */
int proc_unkill(struct proc *proc, pid_t tid, int signal);
/* PCSCRED: sets the real, effective and saved ids that are not PROC_UNKNOWN, in every thread.
 * PCSCREDX: and the groups, unless ngroups is -1. The target must have the right to take them. */
int proc_set_cred(struct proc *proc, const struct proc_cred *cred);
/* PCSPRIV: sets the five sets in every thread. The permitted and bounding sets can only shrink. */
int proc_set_priv(struct proc *proc, const struct proc_priv *priv);
/* Takes capabilities out of each thread's sets; out of the bounding set if it has cap_setpcap. */
int proc_drop_priv(struct proc *proc, uint64_t capabilities);

struct proc_sigact {
    int signal;
    uint64_t handler; /* 0 is SIG_DFL, and 1 SIG_IGN */
    uint64_t flags;
    struct proc_set mask;
};

/* Visits the disposition of each signal. */
int proc_walk_sigact(struct proc *proc, int (*visit)(const struct proc_sigact *, void *),
                     void *context);
/* "SA_RESTART" for one bit of `flags` on the process's system; NULL if programs do not set it. */
const char *proc_sigact_flag_name(const struct proc *proc, uint64_t flag);

enum { PROC_COLLECT_FORCE = 1 << 0 };

/* Has the parent of a zombie wait for it. The parent must not be under control. Unless forced,
 * EAGAIN if it may yet do so itself: it is stopped, or the zombie is under a minute old. */
int proc_collect(struct proc *proc, unsigned flags, int *wait_status);

struct proc_segment {
    uint32_t selector, base, limit;
    uint8_t access; /* type, privilege level and presence */
    uint8_t flags;  /* granularity, size, long mode and the free bit */
};

/* Visits the entries of the local descriptor table that are in use. ENOTSUP except on x86. */
int proc_walk_ldt(struct proc *proc, int (*visit)(const struct proc_segment *, void *),
                  void *context);

/*
 * The ptrace(3C) of illumos and SVR4, requests 0 to 9, for a parent that uses wait(2). It gives -1
 * and sets errno on failure, and otherwise clears errno. The user area is the general registers.
 */
long proc_ptrace(int what, pid_t pid, uintptr_t address, long data);

/* ---- Reapers, descendants and process groups ----
 *
 * Linux has no reaper's list: these work on the tree below any live process, past nested reapers.
 */

/* PROC_REAP_ACQUIRE: the caller adopts the orphans among its descendants. EBUSY if it does. */
int proc_reap_acquire(void);
/* PROC_REAP_RELEASE: it adopts no more. EINVAL if it is no reaper, or is an init. */
int proc_reap_release(void);

/* Linux tells only a process itself whether it is a reaper. These have the agent ask, which stops
 * the process for a moment, and needs proc_guard(). Why it could not is in proc_warnings(). */
enum {
    PROC_REAP_ASK = 1 << 0,
    PROC_REAP_ASK_ANCESTORS = 1 << 1, /* as far up as is needed to find the reaper */
};

struct proc_reaper {
    int owned;    /* whether it adopts orphans: 1, 0, or -1 */
    bool init;    /* it is the first process of its pid namespace, and so a reaper */
    pid_t reaper; /* the process that adopts its orphans: itself if `owned` */
    uint64_t children, descendants; /* its own, zombies too */
    pid_t child;                    /* one of the children, or 0 */
};

/* PROC_REAP_STATUS. */
int proc_reap_status(struct proc *proc, unsigned flags, const struct proc_reaper **out);

struct proc_descendant {
    pid_t pid, ppid;
    pid_t subtree; /* the child that it is, or descends from */
    bool child, zombie;
    struct proc *proc; /* open on this very process, until the visitor returns */
};

/* PROC_REAP_GETPIDS: visits the descendants, each after its parent. */
int proc_walk_descendants(struct proc *proc, int (*visit)(const struct proc_descendant *, void *),
                          void *context);

enum {
    PROC_REAP_KILL_CHILDREN = 1 << 0, /* only those that are its children at the start */
    PROC_REAP_KILL_SUBTREE = 1 << 1,  /* only the child `subtree` and its descendants */
};

struct proc_reap_kill {
    uint64_t killed;
    pid_t failed; /* the first that could not be signalled, or 0 */
    int error;    /* and why */
    bool outrun;  /* new processes were still appearing when it gave up, after 2 seconds */
};

/* PROC_REAP_KILL: signals each live descendant but the caller once, also those that appear
 * meanwhile. If none was signalled it fails, with the first failure or ESRCH. *out is set unless
 * the arguments are refused, and is NULL then. */
int proc_reap_kill(struct proc *proc, int signal, unsigned flags, pid_t subtree,
                   const struct proc_reap_kill **out);
/* Visits the id of every other live process in a process group. ESRCH if there is none. */
int proc_walk_group(pid_t pgid, int (*visit)(pid_t pid, void *context), void *context);

/* ---- The settings of procctl(2) ----
 *
 * A `proc` of NULL is the caller.
 */

enum {
    PROC_PROTECT_SET = 1 << 0,     /* without it, the protection is cleared */
    PROC_PROTECT_DESCEND = 1 << 1, /* its descendants too, as many as can be */
};

/* PROC_SPROTECT: protects from the OOM killer; future children inherit that. *count is how many are
 * now as asked, and *first_failed a descendant that is not, or 0. Either may be NULL. */
int proc_protect(struct proc *proc, unsigned flags, int *count, pid_t *first_failed);

enum proc_tracing {
    PROC_TRACING_ENABLE,
    PROC_TRACING_DISABLE,      /* until it calls exec */
    PROC_TRACING_DISABLE_EXEC, /* ENOTSUP */
};

/* PROC_TRACE_CTL: allows or forbids tracing and cores. In another process, through the agent. */
int proc_set_tracing(struct proc *proc, enum proc_tracing setting);
/* PROC_TRACE_STATUS: -1 if it is disabled, else the tracer or 0. ENODATA if that cannot be told. */
int proc_get_tracing(struct proc *proc, pid_t *state);
/* PROC_PDEATHSIG_CTL: the signal that it gets when its parent ends, or 0 for none. In another
 * process, through the agent. */
int proc_set_pdeathsig(struct proc *proc, int signal);
/* PROC_PDEATHSIG_STATUS, likewise. */
int proc_get_pdeathsig(struct proc *proc, int *signal);
/* PROC_TRAPCAP_CTL: a process under control stops when its seccomp filter denies a call, on the
 * call's exit or on the filter's SIGSYS. ENOTSUP for the caller. */
int proc_set_trapcap(struct proc *proc, bool enabled);
/* PROC_TRAPCAP_STATUS, likewise. */
int proc_get_trapcap(struct proc *proc, bool *enabled);

/* ---- Writing a core ---- */

struct proc_dump {
    uint64_t size;   /* of the file */
    uint64_t stored; /* how much of that is not holes */
    uint64_t missed; /* memory that could not be read, and is zeros: see proc_warnings() */
    uint64_t threads, segments;
    uint64_t stop_time; /* how long the process was stopped */
};

typedef int proc_dump_progress(uint64_t done, uint64_t total, void *context);

/* Writes a core of a live process that is not under control, and stops it meanwhile. EEXIST if
 * `path` exists. `flags` is 0. `progress` is a visitor, or NULL, and must not block. */
int proc_dump_core(struct proc *proc, const char *path, unsigned flags,
                   proc_dump_progress *progress, void *context, const struct proc_dump **out);

/* ---- Stacks and symbols ---- */

struct proc_frame {
    uint64_t pc;
    const char *function;    /* demangled */
    const char *symbol;      /* as the object has it */
    uint64_t offset;         /* of pc in the function; for inlined code, in the one that holds it */
    const char *module;      /* the path of the object, or a name such as "[vdso]" */
    uint64_t module_address; /* pc as the object's own file has it */
    const char *file;
    int line;
    int signal;   /* not 0: the kernel's frame of a handler, for this signal, or -1 if not known */
    bool inlined; /* its code is part of the next frame's */
    bool kernel;
    bool guessed; /* a register, a part of the stack or an object's unwind rules were lacking */
    bool cancellation; /* glibc's shared code between a function such as read() and the kernel */
    /* With PROC_STACKS_ARGS, a RECORD; NULL if they are not known. A member of type NULL has the
     * reason in `bytes`, and a HEX that points to a function has its name there. */
    const struct proc_value *args;
    /* With PROC_STACKS_MANAGED, for a frame of the program's own: "python", "java", "go",
     * "javascript" or "php". An interpreted frame has the pc of the native frame that runs it. */
    const char *language;
};

/* What a thread has to do with Python's global interpreter lock. */
enum proc_gil { PROC_GIL_UNKNOWN, PROC_GIL_HELD, PROC_GIL_WAITING, PROC_GIL_RELEASED };

/* Where the owner of a mutex is. */
enum proc_owner {
    PROC_OWNER_UNKNOWN,
    PROC_OWNER_SAME_PROCESS,
    PROC_OWNER_OTHER_PROCESS,
    PROC_OWNER_EXITED,
    PROC_OWNER_FORKED, /* in the parent, where it held the mutex when this process was forked */
};

/* What a thread's wait has to do with locks. */
enum proc_wait {
    PROC_WAIT_NONE,      /* it runs, or waits for a time, for I/O or for a signal */
    PROC_WAIT_UNSEEN,    /* it sleeps, and its call could not be had */
    PROC_WAIT_CONDITION, /* it waits to be woken by another thread, but not for a lock */
    PROC_WAIT_LOCK,      /* it waits for a lock, or for what may be one */
};

struct proc_stack {
    pid_t tid, ns_tid; /* ns_tid is known only with PROC_STACKS_MUTEXES */
    const char *name;
    char state; /* the letter of ps(1), before any stop */
    const char *state_name;
    bool stopped;                 /* the thread had to be stopped for this */
    const struct proc_call *call; /* that it is in */
    size_t nframes;
    const struct proc_frame *const *frames; /* innermost first */
    const char *truncated;                  /* why the walk ended early, or NULL */
    uint64_t mutex;                         /* the glibc mutex that it waits for, or 0 */
    pid_t mutex_owner, mutex_owner_pid;     /* a thread and its process, by our ids */
    pid_t mutex_ns_owner;                   /* as the mutex has it */
    enum proc_owner mutex_owner_state;
    const char *mutex_symbol; /* the variable that holds it */
    uint64_t mutex_offset;
    bool mutex_timed;
    /* The kernel has told glibc that the wait would never end. `mutex` may then be PROC_UNKNOWN. */
    bool mutex_refused;
    bool kernel_worker; /* the kernel's own, as for io_uring: it never runs user code */
    /* These two come with PROC_STACKS_MANAGED or PROC_STACKS_LOCKS. */
    const char *runtime_name; /* the program's own name for the thread, or NULL */
    enum proc_gil gil;
    /*
     * The rest comes with PROC_STACKS_LOCKS. The members above that begin with "mutex_" are then
     * about a lock of any kind, but `mutex` itself is still only a glibc mutex.
     */
    enum proc_wait wait;
    /*
     * NULL unless it waits for a lock or a condition. These can have an owner: "mutex", "rwlock",
     * "join", and a runtime's "monitor", "synchronizer", "python-lock", "python-rlock" and
     * "atomics". These never have: "semaphore", "libc", "futex", "spinlock", "file-lock",
     * "sysv-semaphore", "condition" and "barrier". It is a constant. More may be added.
     */
    const char *lock_kind;
    const char *lock_class; /* of a runtime's lock, or NULL */
    uint64_t lock;          /* its address or that of its futex, or PROC_UNKNOWN */
    int lock_id;            /* the descriptor of a file, the id of a set of semaphores, or -1 */
    bool lock_is_managed;   /* it is a runtime's, whose collector may move it */
};

enum {
    PROC_STACKS_FREEZE = 1 << 0,  /* stop all threads, for one consistent moment */
    PROC_STACKS_NO_STOP = 1 << 1, /* never attach */
    PROC_STACKS_SOURCE = 1 << 2,  /* files, lines and inlined frames */
    PROC_STACKS_KERNEL = 1 << 3,  /* kernel frames, which a thread in state D has in any case */
    PROC_STACKS_MUTEXES = 1 << 4,
    PROC_STACKS_ARGS = 1 << 5, /* the values of arguments, and all that PROC_STACKS_SOURCE gives */
    PROC_STACKS_MANAGED = 1 << 6,      /* the frames of the runtimes too: see proc_runtimes() */
    PROC_STACKS_ONLY_MANAGED = 1 << 7, /* those, and no others */
    PROC_STACKS_LOCKS = 1 << 8, /* all that PROC_STACKS_MUTEXES gives, and every other wait */
};

/*
 * Visits the stack of one thread, or with 0 of each that the operand selects, to at most `depth`
 * user frames. With privilege no thread is stopped. Without, one is stopped while its stack is
 * copied if nothing else will do and the stop is harmless. The process may be under control, or
 * not. In a core, the thread that took the fatal signal comes first, and a name may be NULL.
 */
int proc_walk_stacks(struct proc *proc, pid_t tid, unsigned options, size_t depth,
                     int (*visit)(const struct proc_stack *, void *), void *context);

/* A language's runtime in a process. */
struct proc_runtime {
    const char *language; /* as in struct proc_frame, or another, such as "ruby" */
    const char *name;     /* such as "CPython" or "HotSpot" */
    const char *version;  /* or NULL */
    const char *unread;   /* NULL if its frames are read; else why not, and what would help */
    bool has_tasks;       /* proc_walk_tasks() can list its tasks */
};

/* The list ends with NULL, and lasts until the next call of this or of a walk of stacks or tasks.
 */
int proc_runtimes(struct proc *proc, const struct proc_runtime *const **out);

/* A goroutine, or a task of Python's asyncio. Text that is not known is NULL. */
struct proc_task {
    const char *language;
    uint64_t id; /* a goroutine's number, or Python's id() of the task */
    const char *name;
    const char *state; /* such as "running", "runnable", "waiting" or "syscall" */
    const char *wait;  /* what for, in the runtime's words, such as "chan receive" */
    size_t nobjects;
    const uint64_t *objects; /* the addresses of the channels, lock or future that it waits on */
    uint64_t waited;         /* at least so many nanoseconds, or PROC_UNKNOWN */
    bool waits_for_lock;     /* and not for work, a time or a message */
    bool is_system;          /* the runtime's own, and not the program's */
    pid_t tid;               /* of the thread that runs it, or -1 */
    uint64_t parent;         /* the id of the task that made it, or PROC_UNKNOWN */
    const struct proc_frame *creator; /* the statement that made it, or NULL */
    size_t nframes;
    const struct proc_frame *const *frames; /* innermost first, with files and lines */
    const char *truncated;                  /* why the walk ended early, or NULL */
};

/* Visits each task of each runtime. The options are those of proc_walk_stacks(), by whose rules a
 * task that is running is read. */
int proc_walk_tasks(struct proc *proc, unsigned options, size_t depth,
                    int (*visit)(const struct proc_task *, void *), void *context);

/* Names one address; the only option is PROC_STACKS_SOURCE. The record lasts until the next call of
 * this or of a walk of stacks or tasks. */
int proc_symbolize(struct proc *proc, uint64_t address, unsigned options,
                   const struct proc_frame **out);
/* Adds a directory in which to look for debug files, for every handle. */
int proc_add_debug_dir(const char *path);
/* Lets missing debug files be fetched from the servers of DEBUGINFOD_URLS. It is off at first. */
int proc_use_debuginfod(bool allowed);
/*
 * For the cores whose stacks or symbols have yet to be read: the file of the program, or with
 * NULL the one that each names. A file that is
 * missing, or is not the build that ran, is told of by proc_warnings().
 */
int proc_set_executable(const char *path);
/* Likewise, the directory in which the paths of their objects resolve. */
int proc_set_sysroot(const char *path);

/* ---- Names ---- */

/* "SIGTERM", "SIGRTMIN+3"; NULL for a number that is no signal on the process's system. */
const char *proc_signal_name(const struct proc *proc, int signal);
/* The number of "TERM", "sigterm" or "15"; -1 if there is no such signal. */
int proc_signal_number(const char *name);
/* "FLTBOUNDS"; NULL for a number that is no fault. */
const char *proc_fault_name(int fault);
/* "ENOENT", and the kernel's own such as "ERESTARTSYS"; NULL if there is none. */
const char *proc_errno_name(int error);
/* Writes "cap_net_raw", or the number if it has no name, and returns buffer. */
const char *proc_capability_name(int capability, char *buffer, size_t size);
/* A call's member in a set: its SYS_* number, or above 511 if only i386 has it. -1 if unknown. */
int proc_call_id(const char *name);
/* The name of a call, or NULL. */
const char *proc_call_name(int id);

#ifdef __cplusplus
}
#endif

#endif
