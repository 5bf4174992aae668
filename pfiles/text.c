#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "cli/socket.h"
#include "pfiles/pfiles.h"
#include "util/value.h"

#define INDENT "      "

void print_process(const struct proc_fs *fs, const struct descriptor_limit *limit)
{
    enum { NEAR_PERCENT = 80 };

    out_text("  Current rlimit: ");
    if (limit->soft == PROC_UNLIMITED)
        out_text("unlimited");
    else
        out_number(limit->soft, 0);
    out_text(" file descriptors\n  Open: ");
    out_known(fs->open_count);
    if (fs->open_count >= 0 && limit->soft > 0 && limit->soft < PROC_UNLIMITED) {
        const uint64_t percent = (uint64_t)fs->open_count * 100 / limit->soft;
        out_printf(" (%" PRIu64 "%% of the limit)", percent);
        if (percent >= NEAR_PERCENT)
            out_warning(percent >= 100 ? "  at the limit" : "  near the limit");
    }
    out_text("\n  cwd: ");
    out_escaped(fs->cwd);
    out_text("\n  root: ");
    out_escaped(fs->root);
    if (fs->umask >= 0)
        out_printf("\n  umask: %04o", (unsigned)fs->umask);
    out_char('\n');
}

static void print_number(const char *label, uint64_t number)
{
    out_text(label);
    out_number(number, 0);
}

static void print_device(const char *label, uint64_t device)
{
    if (device == PROC_UNKNOWN) {
        print_number(label, device);
        return;
    }
    print_number(label, major(device));
    print_number(",", minor(device));
}

int print_descriptor_brief(const struct proc_fdinfo *file, void *unused)
{
    static const struct name formats[] = {
        NAMED(S_IFREG),          NAMED(S_IFDIR), NAMED(S_IFCHR),  NAMED(S_IFBLK),
        NAMED(S_IFIFO),          NAMED(S_IFLNK), NAMED(S_IFSOCK), {0xd000, "S_IFDOOR", 0},
        {0xe000, "S_IFPORT", 0}, END_NAMES};
    const char *format = name_of(formats, (uint64_t)file->format);

    (void)unused;
    out_number((uint64_t)file->fd, 4);
    out_text(": ");
    out_escaped(format ? format : file->type);
    out_text(file->mode < 0 ? " mode:-" : " mode:0");
    for (int shift = file->mode > 0777 ? 9 : 6; file->mode >= 0 && shift >= 0; shift -= 3)
        out_char((char)('0' + (file->mode >> shift & 7)));
    print_device(" dev:", file->device);
    print_number(" ino:", file->inode);
    print_number(" uid:", (uint64_t)file->uid);
    print_number(" gid:", (uint64_t)file->gid);
    if (file->rdev != PROC_UNKNOWN)
        print_device(" rdev:", file->rdev);
    else
        print_number(" size:", file->size);
    out_char('\n');
    return 0;
}

static void print_lock(const struct proc_lock *lock)
{
    const bool advisory =
        lock->kind && !equal(lock->kind, "lease") && !equal(lock->kind, "delegation");

    out_text(advisory ? INDENT "advisory " : INDENT);
    out_escaped(lock->mode && equal(lock->mode, "unlock") ? "breaking" : lock->mode);
    out_char(' ');
    out_escaped(advisory ? "lock" : lock->kind);
    out_text(" set");
    if (lock->pid > 0)
        print_number(" by process ", (uint64_t)lock->pid);
    if (advisory && lock->start != PROC_UNKNOWN) {
        out_printf(" (%s", lock->kind);
        print_number(", bytes ", lock->start);
        if (lock->end == PROC_UNLIMITED)
            out_text(" to the end");
        else
            print_number(" to ", lock->end);
        out_char(')');
    }
    out_char('\n');
}

static bool is_table(const struct proc_value *value)
{
    return value->type == PROC_VALUE_LIST && value->members &&
           value->members->type == PROC_VALUE_RECORD;
}

/* " a:1 b:2", leaving out what is unknown and what needs lines of its own. */
static void print_members(const struct proc_value *record)
{
    for (const struct proc_value *member = record->members; member; member = member->next) {
        if (member->type == PROC_VALUE_NULL || is_table(member) ||
            (member->type == PROC_VALUE_LIST && !member->members))
            continue;
        out_char(' ');
        out_text(member->name);
        out_char(':');
        if (value_member(member, "major"))
            out_printf("%" PRIu64 ",%" PRIu64, member->members->number,
                       member->members->next->number);
        else
            out_value(member);
    }
}

static void print_record(const char *label, const struct proc_value *record)
{
    out_char('\t');
    out_text(label);
    out_char(':');
    const size_t start = out_position();
    print_members(record);
    out_text(out_position() == start ? " -\n" : "\n");
    for (const struct proc_value *member = record->members; member; member = member->next) {
        for (const struct proc_value *row = is_table(member) ? member->members : NULL; row;
             row = row->next) {
            out_text("\t ");
            print_members(row);
            out_text(!row->next && member->truncated ? "\n\t  ...\n" : "\n");
        }
    }
}

static void print_end(const char *label, const char *family, const struct proc_value *end)
{
    const struct proc_value *port = value_member(end, "port");
    const struct proc_value *place = value_member(end, port ? "address" : "path");

    out_text(label);
    out_escaped(family);
    if (!end) {
        out_text(" -");
    } else if (!place) {
        print_members(end);
    } else if (place->type == PROC_VALUE_STRING) {
        out_char(' ');
        out_escaped_bytes(place->bytes, place->length);
    }
    if (end && place && port)
        print_number("  port: ", port->number);
    out_char('\n');
}

static void print_options(const struct proc_socket *socket)
{
    if (!socket->options && socket->send_buffer == PROC_UNKNOWN)
        return;
    out_char('\t');
    for (const struct proc_value *option = socket->options ? socket->options->members : NULL;
         option; option = option->next) {
        out_text(option->name);
        if (option->type != PROC_VALUE_BOOL) {
            out_char('(');
            out_value(option);
            out_char(')');
        }
        out_char(',');
    }
    print_number("SO_SNDBUF(", socket->send_buffer);
    print_number("),SO_RCVBUF(", socket->recv_buffer);
    out_text(socket->options ? ")\n" : ") (other options not known)\n");
}

static void print_time(const char *label, uint64_t nanoseconds)
{
    out_text(label);
    out_seconds(nanoseconds);
    out_char('s');
}

static void print_activity(const struct proc_socket *socket)
{
    const uint64_t idle = socket_idle_time(socket);

    if (idle == PROC_UNKNOWN && socket->drops == PROC_UNKNOWN)
        return;
    out_char('\t');
    if (idle != PROC_UNKNOWN) {
        print_time("idle:", idle);
        print_time(" since_sent:", socket->since_sent);
        print_time(" since_received:", socket->since_received);
        out_char(' ');
    }
    print_number("drops:", socket->drops);
    out_char('\n');
}

static void print_socket(const struct proc_socket *socket)
{
    out_char('\t');
    out_text(socket->type ? socket->type : "unknown socket type");
    out_char('\n');
    print_options(socket);
    print_end("\tsockname: ", socket->family, socket->local);
    if (socket->peer)
        print_end("\tpeername: ", socket->family, socket->peer);
    out_text("\tstate:");
    out_escaped(socket->state);
    if (socket->protocol) {
        out_text(" protocol:");
        out_text(socket->protocol);
    }
    print_number(" recv_queue:", socket->recv_queue);
    if (socket->backlog != PROC_UNKNOWN)
        print_number(" backlog:", socket->backlog);
    else
        print_number(" send_queue:", socket->send_queue);
    out_char('\n');
    if (socket->tcp)
        print_record("tcp", socket->tcp);
    print_activity(socket);
}

static void print_peers(const struct proc_fdinfo *file)
{
    for (int i = 0; i < file->npeers; i++) {
        out_text("\tpeer: ");
        out_escaped(file->peers[i].comm);
        out_printf("[%d] fd:%d\n", file->peers[i].pid, file->peers[i].fd);
    }
    if (file->npeers == 0)
        out_text("\tpeer: no process that we can see\n");
    if (file->npeers < 0 && file->socket && file->socket->connected_by > 0) {
        out_text("\tpeer: ");
        out_escaped(file->socket->connected_by_name);
        out_printf("[%d] (when it was connected)\n", file->socket->connected_by);
    }
}

int print_descriptor_detailed(const struct proc_fdinfo *file, void *unused)
{
    print_descriptor_brief(file, unused);
    if (file->flags) {
        out_text(INDENT);
        out_value(file->flags);
        out_char('\n');
    }
    if (file->locks_unknown && file->format == S_IFREG)
        out_text(INDENT "locks: -\n");
    for (size_t i = 0; i < file->nlocks; i++)
        print_lock(&file->locks[i]);
    if (file->socket)
        print_socket(file->socket);
    if (file->misc)
        print_record(file->type, file->misc);
    print_peers(file);
    if (file->path) {
        out_text(INDENT);
        out_escaped(file->path);
        out_char('\n');
    }
    /* On lines of their own, which no file's name can imitate. */
    if (file->deleted)
        out_warning(INDENT "(deleted)\n");
    if (file->unresponsive)
        out_warning(INDENT "(its file system does not answer)\n");
    if (file->offset != PROC_UNKNOWN) {
        print_number(INDENT "offset:", file->offset);
        out_char('\n');
    }
    return 0;
}
