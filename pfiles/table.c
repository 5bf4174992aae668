/* --table: one line for each descriptor. The columns are fixed, so no line waits for a later one.
 */
#include "cli/socket.h"
#include "pfiles/pfiles.h"
#include "util/value.h"

enum { FD_COLUMNS = 7, MODE_COLUMNS = 4, TYPE_COLUMNS = 11, SIZE_COLUMNS = 13 };

void print_table_heading(void)
{
    out_printf("%*s %-*s %-*s %*s NAME\n", FD_COLUMNS, "FD", MODE_COLUMNS, "MODE", TYPE_COLUMNS,
               "TYPE", SIZE_COLUMNS, "SIZE");
}

static bool imitates_mark(const char *bracket)
{
    const char *words = bracket + 1 + strspn(bracket + 1, "0123456789 ");

    return after_prefix(words, "deleted)") || after_prefix(words, "no answer)") ||
           after_prefix(words, "peers:");
}

void print_markable_path(const char *path)
{
    for (const char *bracket = strchr(path, '('); bracket; bracket = strchr(bracket + 1, '(')) {
        if (!imitates_mark(bracket))
            continue;
        out_escaped_bytes(path, (size_t)(bracket - path));
        out_text("\\x28");
        path = bracket + 1;
    }
    out_escaped(path);
}

/* By the names of the flags, since their numbers differ between systems. */
static const char *mode_of(const struct proc_value *flags)
{
    static const struct {
        const char *flag, *mode;
    } modes[] = {{"O_RDONLY", "r"},  {"O_WRONLY", "w"},  {"O_RDWR", "rw"},
                 {"O_PATH", "path"}, {"O_EXEC", "path"}, {"O_SEARCH", "path"}};
    const char *mode = "-";

    for (const struct proc_value *flag = flags ? flags->members : NULL; flag; flag = flag->next)
        FOR_EACH(each, modes)
            if (flag->type == PROC_VALUE_NAME && equal(flag->bytes, each->flag))
                mode = each->mode;
    return mode;
}

static bool has_type(const struct proc_fdinfo *file, const char *type)
{
    return file->type && equal(file->type, type);
}

static bool has_size(const struct proc_fdinfo *file)
{
    return has_type(file, "regular") || has_type(file, "directory") || has_type(file, "symlink") ||
           has_type(file, "memfd") || has_type(file, "shm");
}

static const char *text_member(const struct proc_value *record, const char *name)
{
    const struct proc_value *member = value_member(record, name);

    return member && member->type == PROC_VALUE_STRING ? member->bytes : NULL;
}

static void print_inode_name(const char *kind, uint64_t inode)
{
    out_escaped(kind);
    out_text(":[");
    out_number(inode, 0);
    out_char(']');
}

static void print_name(const struct proc_fdinfo *file)
{
    const char *name = file->path ? file->path : text_member(file->misc, "name");
    const char *kind = text_member(file->misc, "kind");

    if (file->socket && file->socket->family)
        out_socket(file->socket);
    else if (name)
        print_markable_path(name);
    else if (kind)
        print_inode_name(kind, file->inode);
    else if (has_type(file, "fifo") || has_type(file, "socket"))
        print_inode_name(has_type(file, "fifo") ? "pipe" : "socket", file->inode);
    else
        out_char('-');
}

static void print_peers(const struct proc_fdinfo *file)
{
    out_text(file->npeers > 0 ? " (peers: " : " (peers: none that we can see");
    for (int i = 0; i < file->npeers; i++) {
        out_escaped(file->peers[i].comm);
        out_printf("[%d] fd:%d%s", file->peers[i].pid, file->peers[i].fd,
                   i + 1 < file->npeers ? ", " : "");
    }
    out_char(')');
}

static void print_column(const char *text, int width)
{
    out_char(' ');
    const size_t start = out_position();
    out_escaped(text);
    out_pad(start, width);
}

int print_descriptor_row(const struct proc_fdinfo *file, void *unused)
{
    (void)unused;
    out_number((uint64_t)file->fd, FD_COLUMNS);
    print_column(mode_of(file->flags), MODE_COLUMNS);
    print_column(file->type, TYPE_COLUMNS);
    out_char(' ');
    out_number(has_size(file) ? file->size : PROC_UNKNOWN, SIZE_COLUMNS);
    out_char(' ');
    print_name(file);
    if (file->deleted)
        out_warning(" (deleted)");
    if (file->unresponsive)
        out_warning(" (no answer)");
    if (file->npeers >= 0)
        print_peers(file);
    out_char('\n');
    return 0;
}
