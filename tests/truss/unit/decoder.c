/* The decoder's tables, and what it makes of calls whose memory is this process's or is made up. */
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <sys/un.h>
#include <sys/wait.h>

#include <linux/rtnetlink.h>

#include "kernel/netlink.h"
#include "syscall/decode.h"
#include "syscall/fields.h"
#include "tests/unit/property.h"

static const struct arch *const conventions[] = {&arch_x86_64, &arch_i386, &arch_aarch64};
static const struct decode_limits limits = {.data = 64, .elements = 32};

/* ---- The tables ---- */

static void list(void)
{
    FOR_EACH(arch, conventions)
        for (int number = 0; number < CALL_NUMBERS; number++)
            if (call_of(*arch, number) != CALL_UNKNOWN)
                printf("%s %d %s\n", (*arch)->name, number, call_rows[call_of(*arch, number)].name);
}

static bool is_among(const char *word, const char *words)
{
    char padded[128];

    snprintf(padded, sizeof(padded), " %s ", word);
    return strstr(words, padded);
}

/* The calls that take nothing, and the numbers that never had a call. */
static const char without_arguments[] =
    " sync inotify_init munlockall fork vfork getpid getppid gettid getpgrp setsid sched_yield"
    " vhangup restart_syscall rseq_slice_yield getuid geteuid getgid getegid getuid32 geteuid32"
    " getgid32 getegid32 rt_sigreturn sigreturn pause sgetmask uretprobe uprobe afs_syscall break"
    " epoll_ctl_old epoll_wait_old ftime getpmsg gtty idle lock mpx prof profil putpmsg security"
    " stty tuxcall ulimit vserver ";

/* The arguments whose type is an address or a word that the kernel does not look into. */
static const char mere_words[] =
    " addr old_address start shmaddr stack child_tid tls tidptr head rseq sig uaddr mask ctx_id"
    " magic magic2 entry from ";

/* Those that are left as addresses: secrets, images, and the structures of calls that are gone. */
static const char left_alone[] =
    " execve.envp execveat.envp add_key.payload init_module.module_image kexec_load.segments"
    " mincore.vec modify_ldt.ptr reboot.arg io_cancel.result vm86old.info vm86.v86 _sysctl.args"
    " get_kernel_syms.table lookup_dcookie.buffer nfsservctl.argp nfsservctl.resp query_module.buf"
    " query_module.ret select.args mmap.args socketcall.args ipc.third ipc.ptr ipc.fifth ";

static const struct call_row *row;

#define demand(condition, field)                                                                   \
    do {                                                                                           \
        if (!(condition))                                                                          \
            errx(1, "%s: %s: %s", row->name, (field)->name, #condition);                           \
    } while (0)

static bool ends_with(const char *text, const char *end)
{
    return strlen(text) >= strlen(end) && equal(text + strlen(text) - strlen(end), end);
}

static void check_field(const struct field *field, bool needs_name)
{
    const bool names =
        field->form == FORM_ENUM || field->form == FORM_HEX_ENUM || field->form == FORM_FLAGS;

    if (field->form == FORM_SELECT) {
        const struct field_choice *choice = field->choices;
        do {
            for (const struct field_choice *earlier = field->choices; earlier < choice; earlier++)
                demand(choice->otherwise || earlier->value != choice->value, &choice->field);
            check_field(&choice->field, true);
        } while (!choice++->otherwise);
        return;
    }
    demand(!needs_name || field->form == FORM_HIDDEN || (field->name && field->name[0]), field);
    demand(names == (field->names != NULL), field);
    demand(field->form != FORM_POINTER || !field->element != !field->render, field);
    if (field->form == FORM_STRUCT)
        for (const struct field *member = field->element; member->form != FORM_END; member++)
            check_field(member, true);
    else if (field->form == FORM_BY_ARCH)
        for (size_t i = 0; i < COUNT(conventions); i++)
            check_field(&field->element[i], false);
    else if (field->element)
        check_field(field->element, false);
}

static void check_argument(const struct field *field)
{
    char whole[64];

    check_field(field, true);
    if (!field->name)
        return;
    snprintf(whole, sizeof(whole), "%s.%s", row->name, field->name);
    if (field->form == FORM_HEX || field->form == FORM_ADDRESS)
        demand(is_among(field->name, mere_words) || is_among(whole, left_alone), field);
    if (ends_with(field->name, "fd") && !equal(field->name, "targetfd"))
        demand((field->element ? field->element->element : field)->role != PROC_ROLE_NONE, field);
    if (strstr(field->name, "path"))
        demand(field->role == PROC_ROLE_PATH, field);
    if (field->role == PROC_ROLE_PATH)
        demand(row->classes & CLASS_FILE, field);
    if (field->role == PROC_ROLE_DESCRIPTOR || field->role == PROC_ROLE_DIRECTORY)
        demand(row->classes & (CLASS_DESC | CLASS_NET), field);
    if (field->role == PROC_ROLE_DIRECTORY)
        demand(field[1].role == PROC_ROLE_PATH, field);
}

static void typed(void)
{
    for (enum call call = CALL_UNKNOWN + 1; call < CALL_COUNT; call++) {
        const struct field *fields = call_signatures[call];

        row = &call_rows[call];
        demand((fields->form == FORM_END) == is_among(row->name, without_arguments), row);
        demand(row->result != RESULT_DESCRIPTOR || row->classes & (CLASS_DESC | CLASS_NET), row);
        for (const struct field *field = fields; field->form != FORM_END; field++)
            check_argument(field);
    }
}

/* ---- Calls on this process's memory ---- */

static size_t read_own(void *context, uint64_t address, void *buffer, size_t size)
{
    (void)context;
    const ssize_t got = process_vm_readv(getpid(), &(struct iovec){buffer, size}, 1,
                                         &(struct iovec){(void *)address, size}, 1, 0);
    return got < 0 ? 0 : (size_t)got;
}

static struct decoder own = {.arch = &arch_x86_64, .limits = &limits, .read = read_own};

#define ENTER(call, ...) enter(CALL_##call, (const uint64_t[6]){__VA_ARGS__})
#define DECODE(result, ...) (ENTER(__VA_ARGS__), decode_exit(&own, result))
#define AT(...) ((uintptr_t)(__VA_ARGS__))

static void enter(enum call which, const uint64_t args[6])
{
    struct proc_call call;

    describe_call(own.arch, call_number(own.arch, which), args, &call);
    decode_entry(&own, &call);
}

static void print_roles(FILE *out, const struct proc_value *group)
{
    static const char *const roles[] = {"", "fd", "dir", "path", "data"};

    for (const struct proc_value *value = group->members; value; value = value->next) {
        if (value->role != PROC_ROLE_NONE && value->type == PROC_VALUE_STRING)
            fprintf(out, " %s:%s", roles[value->role], value->bytes);
        else if (value->role != PROC_ROLE_NONE)
            fprintf(out, " %s:%d", roles[value->role], (int)value->number);
        print_roles(out, value);
    }
}

static void expect_roles(const char *wanted)
{
    char text[256] = " ";
    FILE *out = fmemopen(text, sizeof(text), "r+");

    print_roles(out, own.args);
    fclose(out);
    if (!equal(text + 1, wanted))
        errx(1, "%s has \"%s\", not \"%s\"", call_rows[own.call].name, text + 1, wanted);
}

#define ROLES(wanted, ...) (DECODE(__VA_ARGS__), expect_roles(wanted))

// clang-format off
static void roles(void)
{
    const int pair[] = {5, 6};
    const struct { struct cmsghdr header; int fds[2]; } rights = {{CMSG_LEN(8), SOL_SOCKET, SCM_RIGHTS}, {8, 9}};
    const struct msghdr message = {NULL, 0, &(struct iovec){"hi", 2}, 1, (void *)&rights, sizeof(rights), 0};
    const uint64_t zeros[32] = {0};

    ROLES("dir:-100 path:a dir:4 path:b", 0, renameat, AT_FDCWD, AT("a"), 4, AT("b"));
    ROLES("dir:4 path:link", 0, symlinkat, AT("target"), 4, AT("link"));
    ROLES("path:link", 2, readlink, AT("link"), AT("to"), 8);
    ROLES("", 0, chdir, 0x10);
    ROLES("path:/m", 0, mount, AT("none"), AT("/m"), AT("tmpfs"));
    ROLES("path:/dev/d path:/m", 0, mount, AT("/dev/d"), AT("/m"), AT("ext4"));
    ROLES("path:tree path:/m", 0, mount, AT("tree"), AT("/m"), 0, MS_BIND);
    ROLES("fd:5 fd:6", 0, pipe2, AT(pair));
    ROLES("fd:5 fd:6", 0, socketpair, AF_UNIX, SOCK_STREAM, 0, AT(pair));
    ROLES("fd:7", 0, poll, AT((struct pollfd[]){{7, 0, 0}, {-1, 0, 0}}), 2);
    ROLES("fd:0 fd:2 fd:0 fd:2", 2, select, 3, AT(pair));
    ROLES("fd:3 data:hi fd:8 fd:9", 2, sendmsg, 3, AT(&message));
    ROLES("fd:3 path:/s", 0, connect, 3, AT(&(struct sockaddr_un){AF_UNIX, "/s"}), 5);
    ROLES("fd:3", 0, connect, 3, AT(&(struct sockaddr_un){AF_UNIX, "\0s"}), 4);
    ROLES("fd:3", 0, mmap, 0, 1, 0, MAP_SHARED, 3);
    ROLES("", 0, mmap, 0, 1, 0, MAP_SHARED | MAP_ANONYMOUS, 0);
    ROLES("fd:3", 9, fcntl, 3, F_DUPFD, 9);
    ROLES("fd:3", 0, fstatfs, 3, AT(zeros));
    ROLES("fd:3", 1, fgetxattr, 3, AT("user.a"), AT("v"), 1);
    ROLES("", 8, sched_getaffinity, 0, 8, AT(pair));
    ROLES("fd:4", 0, waitid, P_PIDFD, 4);
    ROLES("", 0, waitid, P_PID, 4);
    ROLES("fd:5", 99, clone, 0x1000 /* CLONE_PIDFD */, 0, AT(pair));
    ROLES("", 3, io_uring_setup, 1, AT(zeros));
    ROLES("fd:3", 4, pidfd_getfd, 3, 7);
}
// clang-format on

#define OPENING(...) (ENTER(__VA_ARGS__), decoder_result_kind(&own) == RESULT_DESCRIPTOR)

static void results(void)
{
    const struct timespec time = {3, 4};

    expect(OPENING(fcntl, 3, F_DUPFD) && OPENING(fcntl, 3, F_DUPFD_CLOEXEC));
    expect(!OPENING(fcntl, 3, F_GETFD) && !OPENING(ioctl, 3, FIONREAD) && !OPENING(pipe2, 0));
    expect(OPENING(ioctl, 3, TIOCGPTPEER) && OPENING(bpf, 0) && !OPENING(bpf, 1));
    expect(OPENING(seccomp, 1, 8) && !OPENING(seccomp, 1, 0));
    expect(OPENING(landlock_create_ruleset, 0) && !OPENING(landlock_create_ruleset, 0, 0, 1));
    expect(OPENING(eventfd2, 0) && OPENING(timerfd_create, 0) && OPENING(pidfd_open, 1));

    DECODE(O_WRONLY, fcntl, 3, F_GETFL);
    expect(own.meaning && equal(own.meaning->members->bytes, "O_WRONLY"));
    DECODE(9, fcntl, 3, F_DUPFD);
    expect(!own.meaning);

    DECODE(0, nanosleep, AT(&time), AT(&time));
    expect(value_member(own.args, "rem")->type == PROC_VALUE_HEX);
    decode_interruption(&own);
    expect(value_member(value_member(own.args, "rem"), "tv_sec")->number == 3);
}

static int ask_own_socket(void *context, int fd)
{
    (void)context;
    return netlink_protocol_of(getpid(), fd);
}

static void netlink(void)
{
    AUTO_CLOSE const int route = socket(AF_NETLINK, SOCK_RAW, NETLINK_ROUTE);
    AUTO_CLOSE const int generic = socket(AF_NETLINK, SOCK_RAW, NETLINK_GENERIC);
    AUTO_CLOSE const int local = socket(AF_UNIX, SOCK_DGRAM, 0);
    const struct sockaddr_nl any = {.nl_family = AF_NETLINK};
    const struct nlmsghdr header = {sizeof(header), RTM_NEWLINK, NLM_F_EXCL, 1, 0};

    expect(bind(route, (const void *)&any, sizeof(any)) == 0);
    expect(bind(generic, (const void *)&any, sizeof(any)) == 0);
    expect(netlink_protocol_of(getpid(), generic) == NETLINK_GENERIC);
    expect(netlink_protocol_of(getpid(), 9999) == -1);
    ENTER(sendto, (uint64_t)route, AT(&header), sizeof(header), 0, AT(&any), sizeof(any));
    expect(value_member(own.args, "buf")->type == PROC_VALUE_LIST);

    own.netlink_protocol = ask_own_socket;
    ENTER(sendto, (uint64_t)route, AT(&header), sizeof(header));
    const struct proc_value *message = value_member(own.args, "buf")->members;
    expect(equal(value_member(message, "nlmsg_type")->bytes, "RTM_NEWLINK"));
    expect(equal(value_member(message, "nlmsg_flags")->members->bytes, "NLM_F_EXCL"));
    ENTER(sendto, (uint64_t)local, AT(&header), sizeof(header));
    expect(value_member(own.args, "buf")->type == PROC_VALUE_STRING);
}

/* ---- Calls on memory that is made up ---- */

enum { BASE = 0x10000, MEMORY = 1 << 17 };
static unsigned char memory[MEMORY];
static size_t bytes_asked;

static size_t read_made_up(void *context, uint64_t address, void *buffer, size_t size)
{
    (void)context;
    if (address < BASE || address >= BASE + MEMORY)
        return 0;
    size = MIN(size, BASE + MEMORY - address);
    memcpy(buffer, memory + (address - BASE), size);
    bytes_asked += size;
    return size;
}

static int any_protocol(void *context, int fd)
{
    (void)context;
    return fd % 6 - 1;
}

/* Mostly what leads somewhere: a pointer, perhaps near the end, a sub-command, a length. */
static uint64_t any_word(void)
{
    const uint64_t words[] = {BASE + 8 * below(MEMORY / 8),
                              BASE + 8 * below(MEMORY / 8),
                              BASE + MEMORY - below(64),
                              below(4),
                              below(80),
                              any_number(),
                              UINT64_MAX - below(2)};
    return ONE_OF(words);
}

/* A value that one of a field's choices is for. */
static void steer(const struct field *field, uint64_t args[6])
{
    size_t count = 0;

    while (field->form == FORM_SELECT && !field->choices[count].otherwise)
        count++;
    if (count == 0 || field->sibling >= 6)
        return;
    const struct field_choice *choice = &field->choices[below(count)];
    args[field->sibling] = choice->value;
    steer(&choice->field, args);
}

/* Returns how many values there are. Each must be fit to print, and a record's keys must differ. */
static size_t check_values(const struct proc_value *group)
{
    size_t count = 1;

    for (const struct proc_value *value = group->members; value; value = value->next) {
        expect(group->type == PROC_VALUE_RECORD
                   ? value->name && value->name[0] && value_member(group, value->name) == value
                   : !value->name || !value->name[0]);
        expect((value->type != PROC_VALUE_STRING && value->type != PROC_VALUE_NAME) ||
               (value->bytes && value->length <= PATH_MAX * 16));
        expect(value->role != PROC_ROLE_DATA || value->length <= limits.data);
        count += check_values(value);
    }
    return count;
}

static void decode_at_random(struct decoder *decoder, int number)
{
    enum { MOST_BYTES = 1 << 20, MOST_VALUES = 1 << 17 };
    uint64_t args[6];
    struct proc_call call;

    FOR_EACH(arg, args)
        *arg = any_word();
    for (const struct field *field = call_signatures[call_of(decoder->arch, number)];
         field->form != FORM_END; field++)
        if (below(4))
            steer(field, args);
    describe_call(decoder->arch, number, args, &call);
    bytes_asked = 0;
    decoder->netlink_protocol = below(2) ? any_protocol : NULL;
    decode_entry(decoder, &call);
    expect(check_values(decoder->args) < MOST_VALUES);
    if (below(8))
        decode_exit(decoder, (int64_t)any_word());
    else
        decode_interruption(decoder);
    expect(check_values(decoder->args) < MOST_VALUES && bytes_asked < MOST_BYTES);
    expect(!decoder->arena.exhausted);
}

static void bounds(void)
{
    FOR_EACH(arch, conventions) {
        struct decoder decoder = {.arch = *arch, .limits = &limits, .read = read_made_up};
        const size_t word = (*arch)->word_size;

        for (size_t at = 0; at < MEMORY; at += word)
            memcpy(memory + at, &(uint64_t){any_word()}, word);
        for (int round = 0; round < 20; round++)
            for (int number = -1; number <= CALL_NUMBERS; number++)
                decode_at_random(&decoder, number);
        arena_deinit(&decoder.arena);
    }
}

int main(int argc, char **argv)
{
    static const struct property all[] = {{"list", list, 1},       {"typed", typed, 1},
                                          {"roles", roles, 1},     {"results", results, 1},
                                          {"netlink", netlink, 1}, {"bounds", bounds, 10}};
    const int status = run_trials(all, COUNT(all), argc, argv);

    arena_deinit(&own.arena);
    return status;
}
