/* The far end of a unix socket: its peer, the listener that has yet to accept it, or one by name.
 */
#include "waits/descriptors/socket_catalog.h"

static bool have_same_name(const struct socket_address *one, const struct socket_address *other)
{
    const char *names[2];
    const size_t length = unix_name(one, &names[0]);

    return length > 0 && length == unix_name(other, &names[1]) &&
           memcmp(names[0], names[1], length) == 0;
}

/*
 * An accepted socket takes its listener's name. A client has none, unless it has asked for one.
 * `other` is NULL where only /proc can be read, which tells no peers.
 */
static enum role unix_role(const struct catalog *catalog, const struct socket_facts *own,
                           const struct socket_facts *other)
{
    const char *name;
    const bool has_name = unix_name(&own->local, &name) > 0;

    if (other && unix_name(&other->local, &name) == 0)
        return has_name ? ROLE_SERVER : ROLE_UNKNOWN;
    FOR_EACH_IN(const struct listed_socket, row, &catalog->named)
        if (has_name && row->facts->state == TCP_LISTEN &&
            have_same_name(&row->facts->local, &own->local))
            return ROLE_SERVER;
    return other ? ROLE_CLIENT : ROLE_UNKNOWN;
}

int find_unix_far_end(pid_t tid, const struct listed_socket *near, struct far_end *out)
{
    const struct socket_facts *own = near->facts;
    const struct catalog *catalog;
    struct listed_socket other = {0};

    out->unread = PROC_UNKNOWN;
    TRY(open_catalog_around(tid, near, &catalog));
    out->role = unix_role(catalog, own, NULL);
    if (own->peer_inode != PROC_UNKNOWN) {
        TRY(find_listed_socket(tid, AF_UNIX, own->peer_inode, &other));
        if (!other.facts)
            return 0;
        out->kind = FAR_LOCAL;
        out->role = unix_role(catalog, own, other.facts);
        out->unread = other.facts->recv_queue;
        return VECTOR_ADD(&out->sockets, other);
    }
    if (own->state != TCP_ESTABLISHED || out->role == ROLE_SERVER)
        return 0;
    /* A socket file can be reached from any network namespace. */
    if (rows_with(&catalog->by_client, own->inode).count == 0)
        TRY(open_catalog(0, AF_UNIX, &catalog));
    const struct listed_socket *listener = rows_with(&catalog->by_client, own->inode).items;
    if (!listener)
        return 0;
    out->kind = FAR_UNACCEPTED;
    out->role = ROLE_CLIENT;
    return VECTOR_ADD(&out->sockets, *listener);
}

int find_unix_addressee(pid_t tid, const struct socket_address *address, struct file_id file,
                        struct far_end *out)
{
    const char *name;
    const bool is_abstract = unix_name(address, &name) > 0 && name[0] == '\0';
    const pid_t scopes[] = {tid, 0};
    const struct catalog *catalog;

    *out = (struct far_end){.role = ROLE_CLIENT, .unread = PROC_UNKNOWN};
    for (size_t i = 0; i < (is_abstract ? 1 : COUNT(scopes)) && out->sockets.count == 0; i++) {
        TRY(open_catalog(scopes[i], AF_UNIX, &catalog));
        FOR_EACH_IN(const struct listed_socket, row, &catalog->named) {
            const struct socket_facts *facts = row->facts;
            const bool has_name = have_same_name(&facts->local, address);
            const bool by_file = file.inode != 0 && facts->file.inode != 0;

            /* On btrfs or an overlay, stat gives another device than the table does. */
            if (by_file ? facts->file.inode != (uint32_t)file.inode ||
                              (facts->file.device != file.device && !has_name)
                        : !has_name)
                continue;
            out->kind = facts->state == TCP_LISTEN ? FAR_UNACCEPTED : FAR_LOCAL;
            out->is_guess |= !by_file && !is_abstract;
            TRY(VECTOR_ADD(&out->sockets, *row));
        }
    }
    return 0;
}
