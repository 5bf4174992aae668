/* Which bytes a system call touches, by the table of calls. */
#include <linux/futex.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/xattr.h>

#include "control/watchpoints/watchpoints.h"
#include "syscall/decode.h"
#include "syscall/fields.h"

/* It holds the call that was last decoded. */
static struct decoder shared_decoder;

struct touch_collector {
    struct call_memory memory;
    struct vector *touches;
};

static void note(struct vector *touches, uint64_t address, uint64_t size, unsigned access)
{
    const struct touch touch = {address, size, access};

    if (address && size)
        VECTOR_ADD(touches, touch);
}

static size_t read_live(const void *context, uint64_t address, void *buffer, size_t size)
{
    const struct watch *watch = context;
    const ssize_t got = pread(watch->memory, buffer, size, (off_t)address);

    return (size_t)MAX(got, 0);
}

static size_t read_for_decoder(void *context, uint64_t address, void *buffer, size_t size)
{
    const struct touch_collector *collector = context;

    return collector->memory.read(collector->memory.context, address, buffer, size);
}

static bool holds_pointers(const struct decoder *decoder, const struct field *field)
{
    field = field_for_arch(decoder, field);
    if (field->form == FORM_ARRAY)
        return holds_pointers(decoder, field->element);
    if (field->form == FORM_STRUCT)
        for (const struct field *member = field->element; member->form != FORM_END; member++)
            if (holds_pointers(decoder, member))
                return true;
    return field->form == FORM_POINTER;
}

/* A list of buffers to fill is itself only read. */
static bool on_pointer(void *context, const struct field *field, uint64_t address, uint64_t size)
{
    const struct touch_collector *collector = context;
    const struct decoder *decoder = &shared_decoder;
    const bool leads_on = field->element && holds_pointers(decoder, field->element);
    const bool fills = !leads_on && decoder->call != CALL_sendmmsg;

    note(collector->touches, address, size,
         !decoder->returned ? PROC_WATCH_READ
         : fills            ? PROC_WATCH_WRITE
                            : PROC_WATCH_READ | ALSO_UPDATED);
    return leads_on;
}

static struct decoder *decode_inputs(const struct proc_call *call,
                                     struct touch_collector *collector)
{
    static const struct decode_limits limits = {.elements = IOV_MAX};
    struct decoder *decoder = &shared_decoder;

    decoder->arch = arch_named(call->arch);
    decoder->limits = &limits;
    decoder->read = read_for_decoder;
    decoder->touch = on_pointer;
    decoder->context = collector;
    decode_entry(decoder, call);
    return decoder;
}

static bool is_futex(enum call call)
{
    return call == CALL_futex || call == CALL_futex_time64;
}

static unsigned futex_access(uint64_t operation)
{
    static const uint8_t accesses[] = {[FUTEX_WAIT] = PROC_WATCH_READ,
                                       [FUTEX_CMP_REQUEUE] = PROC_WATCH_READ,
                                       [FUTEX_LOCK_PI] = DATA_ACCESS,
                                       [FUTEX_UNLOCK_PI] = DATA_ACCESS,
                                       [FUTEX_TRYLOCK_PI] = DATA_ACCESS,
                                       [FUTEX_WAIT_BITSET] = PROC_WATCH_READ,
                                       [FUTEX_WAIT_REQUEUE_PI] = PROC_WATCH_READ,
                                       [FUTEX_CMP_REQUEUE_PI] = PROC_WATCH_READ,
                                       [FUTEX_LOCK_PI2] = DATA_ACCESS};
    const unsigned command = (unsigned)operation & (unsigned)FUTEX_CMD_MASK;

    return command < COUNT(accesses) ? accesses[command] : 0;
}

static bool updates_second_futex(uint64_t operation)
{
    const unsigned command = (unsigned)operation & (unsigned)FUTEX_CMD_MASK;

    return command == FUTEX_WAKE_OP || command == FUTEX_WAIT_REQUEUE_PI ||
           command == FUTEX_CMP_REQUEUE_PI;
}

/* The table shows these as bare addresses. To find a shared futex, the kernel asks to write it. */
static void note_futex(const struct proc_call *call, struct vector *touches)
{
    const unsigned shared = call->args[1] & FUTEX_PRIVATE_FLAG ? 0 : ALSO_UPDATED;

    note(touches, call->args[0], sizeof(uint32_t), futex_access(call->args[1]) | shared);
    if (updates_second_futex(call->args[1]))
        note(touches, call->args[4], sizeof(uint32_t), DATA_ACCESS);
}

/* Calls of which the table does not know every pointer. */
static bool is_opaque(enum call call)
{
    static const enum call calls[] = {
        CALL_UNKNOWN, CALL_restart_syscall, CALL_ioctl,      CALL_clone,
        CALL_rseq,    CALL_msgrcv,          CALL_futex_wait, CALL_clone_backwards};

    FOR_EACH(other, calls)
        if (*other == call)
            return true;
    return false;
}

void predict_call_touches(struct thread *thread, struct vector *touches)
{
    enum { LIKELY_SIZE = 1024 };
    struct touch_collector collector = {{read_live, thread->control->watch}, touches};
    struct decoder *decoder = decode_inputs(&thread->call, &collector);

    decode_exit(decoder, INT32_MAX);
    decode_interruption(decoder);
    if (is_futex(decoder->call))
        note_futex(&thread->call, touches);
    if (is_opaque(decoder->call))
        FOR_EACH(argument, thread->call.args)
            note(touches, *argument, LIKELY_SIZE, ALSO_UPDATED);
}

void collect_call_touches(const struct proc_call *call, struct call_memory memory,
                          struct vector *touches)
{
    struct touch_collector collector = {memory, touches};
    struct decoder *decoder = decode_inputs(call, &collector);

    if (!call->error)
        decode_exit(decoder, call->result);
    if (is_futex(decoder->call))
        note_futex(call, touches);
}

void finished_call_touches(struct thread *thread, struct vector *touches)
{
    collect_call_touches(&thread->call, (struct call_memory){read_live, thread->control->watch},
                         touches);
}

/* A stream keeps the bytes that could not be copied. A datagram or a terminal's line is lost. */
static bool is_stream(pid_t tid, int fd)
{
    const struct proc_path path = proc_path(tid, "fd/%d", fd);
    char protocol[32] = "";
    char link[32] = "";
    struct statx status;

    if (readlink(path.text, link, sizeof(link) - 1) > 0 && after_prefix(link, "socket:"))
        return getxattr(path.text, "system.sockprotoname", protocol, sizeof(protocol) - 1) > 0 &&
               (after_prefix(protocol, "TCP") || equal(protocol, "UNIX-STREAM"));
    return statx(AT_FDCWD, path.text, AT_STATX_DONT_SYNC, STATX_TYPE, &status) == 0 &&
           S_ISFIFO(status.stx_mode);
}

bool call_can_sleep_closed(const struct thread *thread, bool writes_guarded)
{
    /* These have read all that they will before they sleep. */
    static const char *const waits[] = {"nanosleep",     "clock_nanosleep", "poll",  "ppoll",
                                        "select",        "pselect6",        "wait4", "waitid",
                                        "rt_sigsuspend", "rt_sigtimedwait", "semop", "semtimedop",
                                        "open",          "connect",         "fcntl"};
    const struct decoder *decoder = &shared_decoder;
    const enum call call = decoder->call;
    const uint64_t *args = decoder->values;

    if (is_futex(call))
        return futex_access(args[1]) == PROC_WATCH_READ && !updates_second_futex(args[1]);
    if (call == CALL_read || call == CALL_readv ||
        (call == CALL_recvfrom && !(args[3] & MSG_WAITALL) && !args[4]))
        return is_stream(thread->tid, (int)args[0]);
    FOR_EACH(name, waits)
        if (after_prefix(call_rows[call].name, *name))
            return !writes_guarded;
    return call == CALL_restart_syscall || call == CALL_epoll_wait || call == CALL_epoll_pwait ||
           call == CALL_epoll_pwait2;
}
