/* Waits on unix and TCP sockets. */
#include <linux/netlink.h>

#include "connected.h"

static void read_as_client(void)
{
    hand_over(server, "server");
    HANG(recv(client, bulk, 1, 0));
}

static void read_as_server(void)
{
    hand_over(client, "client");
    HANG(read(server, bulk, 1));
}

static void write_as_client(int family)
{
    connect_and_accept(family);
    hand_over(server, "server");
    HANG(write_for_ever(client));
}

static void read_unaccepted(int family)
{
    connect_only(family);
    hand_over(listener, "listener");
    HANG(read(client, bulk, 1));
}

static void connect_to_full(int family)
{
    connect_only(family);
    hand_over(listener, "listener");
    const int second = new_client(SOCK_STREAM);
    HANG(connect(second, &address.any, address_size));
}

static void read_each_other(int family)
{
    connect_and_accept(family);
    if (cast("server")) {
        close(client);
        HANG(read(server, bulk, 1));
    }
    close(server);
    HANG(read(client, bulk, 1));
}

static void unix_reply(void)
{
    connect_and_accept(AF_UNIX);
    read_as_client();
}

static void unix_request(void)
{
    connect_and_accept(AF_UNIX);
    read_as_server();
}

static void unix_full(void)
{
    write_as_client(AF_UNIX);
}

static void unix_unaccepted(void)
{
    read_unaccepted(AF_UNIX);
}

static void unix_backlog(void)
{
    connect_to_full(AF_UNIX);
}

static void abstract_backlog(void)
{
    connect_to_full(AF_ABSTRACT);
}

static void pair(void)
{
    int ends[2];

    must(socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
    hand_over(ends[1], "other");
    must(setsockopt(ends[0], SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){.tv_sec = 600},
                    sizeof(struct timeval)));
    HANG(read(ends[0], bulk, 1));
}

static void datagrams_full(void)
{
    hand_over(bound(AF_UNIX, SOCK_DGRAM), "logger");
    client = new_client(SOCK_DGRAM);
    struct msghdr message = {.msg_name = &address,
                             .msg_namelen = address_size,
                             .msg_iov = &(struct iovec){bulk, 1},
                             .msg_iovlen = 1};
    while (sendmsg(client, &message, MSG_DONTWAIT) > 0)
        continue;
    HANG(sendmsg(client, &message, 0));
}

static void datagrams(void)
{
    server = bound(AF_UNIX, SOCK_DGRAM);
    HANG(read(server, bulk, 1));
}

static void udp(void)
{
    server = bound(AF_INET, SOCK_DGRAM);
    HANG(recvfrom(server, bulk, 1, 0, NULL, NULL));
}

static void accepting(void)
{
    listener = bound(AF_INET, SOCK_STREAM);
    must(listen(listener, 1));
    HANG(accept(listener, NULL, NULL));
}

static void tcp_reply(void)
{
    connect_and_accept(AF_INET);
    talk(server, client);
    talk(client, server);
    add_thread();
    read_as_client();
}

static void tcp_news(void)
{
    connect_and_accept(AF_INET);
    talk(client, server);
    talk(server, client);
    add_thread();
    read_as_client();
}

static void tcp_request(void)
{
    connect_and_accept(AF_INET);
    talk(client, server);
    talk(server, client);
    read_as_server();
}

static void tcp_full(void)
{
    write_as_client(AF_INET);
}

static void tcp_unaccepted(void)
{
    read_unaccepted(AF_INET);
}

static void tcp_backlog(void)
{
    connect_to_full(AF_INET);
}

static void tcp_crossed(void)
{
    read_each_other(AF_INET);
}

/* The listener drops every packet, as a firewall would. */
static void no_answer(void)
{
    listener = bound(AF_INET, SOCK_STREAM);
    must(setsockopt(listener, IPPROTO_IP, IP_MINTTL, &(int){255}, sizeof(int)));
    must(listen(listener, 1));
    client = new_client(SOCK_STREAM);
    HANG(connect(client, &address.any, address_size));
}

static void netlink(void)
{
    HANG(recv(must(socket(AF_NETLINK, SOCK_RAW, NETLINK_ROUTE)), bulk, sizeof(bulk), 0));
}

SCENES(SCENE(netlink), SCENE(unix_reply), SCENE(unix_request), SCENE(unix_full),
       SCENE(unix_unaccepted), SCENE(unix_backlog), SCENE(abstract_backlog), SCENE(pair),
       SCENE(datagrams_full), SCENE(datagrams), SCENE(udp), SCENE(accepting), SCENE(tcp_reply),
       SCENE(tcp_news), SCENE(tcp_request), SCENE(tcp_full), SCENE(tcp_unaccepted),
       SCENE(tcp_backlog), SCENE(tcp_crossed), SCENE(no_answer))
