/* Holds sockets of every family, on loopback and in its working directory. */
#include <net/ethernet.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <signal.h>
#include <stddef.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/un.h>

#include <linux/filter.h>
#include <linux/if_packet.h>
#include <linux/netlink.h>
#include <linux/rtnetlink.h>
#include <linux/seccomp.h>

#include "../../targets/descriptors.h"

static void set(int fd, int level, int option, int value)
{
    must(setsockopt(fd, level, option, &value, sizeof(value)));
}

static void await(int fd, short event)
{
    must(poll(&(struct pollfd){fd, event}, 1, -1));
}

static int tell_port(const char *name, int fd)
{
    say("%s_port %d", name, ntohs(address_of(fd).sin_port));
    return tell(name, fd);
}

static void set_options(int fd)
{
    const struct linger linger = {1, 3};
    const struct timeval timeout = {1, 500000};

    set(fd, SOL_SOCKET, SO_REUSEADDR, 1);
    set(fd, SOL_SOCKET, SO_KEEPALIVE, 1);
    set(fd, SOL_SOCKET, SO_SNDBUF, 20000);
    set(fd, SOL_SOCKET, SO_RCVBUF, 30000);
    set(fd, IPPROTO_TCP, TCP_NODELAY, 1);
    set(fd, IPPROTO_TCP, TCP_KEEPIDLE, 60);
    set(fd, IPPROTO_TCP, TCP_KEEPINTVL, 10);
    set(fd, IPPROTO_TCP, TCP_KEEPCNT, 4);
    set(fd, IPPROTO_TCP, TCP_USER_TIMEOUT, 90500);
    must(setsockopt(fd, SOL_SOCKET, SO_LINGER, &linger, sizeof(linger)));
    must(setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof(timeout)));
    must(setsockopt(fd, IPPROTO_TCP, TCP_CONGESTION, "reno", 4));
}

static void open_tcp(void)
{
    const int listener = tell_port("listener", listening(7));
    const int client = tell_port("client", connected_to(listener, SOCK_STREAM));
    const int server = tell("server", accept(listener, NULL, NULL));

    set_options(client);
    must(write(client, "hello", 5));
    await(server, POLLIN);

    const int leaver = connected_to(listener, SOCK_STREAM);
    const int left = tell("close_wait", accept(listener, NULL, NULL));
    close(leaver);
    await(left, POLLRDHUP);

    const int corked = tell("corked", connected_to(listener, SOCK_STREAM));
    await(listener, POLLIN);
    set(corked, IPPROTO_TCP, TCP_CORK, 1);
    tell("fresh", socket(AF_INET, SOCK_STREAM, 0));
}

static void open_udp(void)
{
    const int receiver = tell_port("udp", bound(SOCK_DGRAM));

    must(write(tell("udp_client", connected_to(receiver, SOCK_DGRAM)), "hello", 5));
    await(receiver, POLLIN);
}

static void open_ipv6(void)
{
    const struct sockaddr_in6 loopback = {.sin6_family = AF_INET6, .sin6_addr = in6addr_loopback};
    const int fd = socket(AF_INET6, SOCK_STREAM, 0);

    if (fd >= 0 && bind(fd, (const struct sockaddr *)&loopback, sizeof(loopback)) == 0)
        must(listen(tell("ipv6", fd), 2));
}

/* Binds, or connects, to a name; one that starts with @ is abstract. */
static int unix_socket(int type, const char *name, bool binds)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    const socklen_t size = offsetof(struct sockaddr_un, sun_path) + strlen(name);
    const int fd = must(socket(AF_UNIX, type, 0));

    snprintf(address.sun_path, sizeof(address.sun_path), "%s", name);
    if (name[0] == '@')
        address.sun_path[0] = '\0';
    must(binds ? bind(fd, (struct sockaddr *)&address, size)
               : connect(fd, (struct sockaddr *)&address, size));
    return fd;
}

static void open_unix(void)
{
    const int listener = tell("unix_listener", unix_socket(SOCK_STREAM, "door", true));
    char name[32];

    must(listen(listener, 5));
    must(write(tell("unix_client", unix_socket(SOCK_STREAM, "door", false)), "abc", 3));
    tell("unix_server", accept(listener, NULL, NULL));
    tell("unix_waiting", unix_socket(SOCK_STREAM, "door", false));
    snprintf(name, sizeof(name), "@name %d", getpid());
    tell("abstract", unix_socket(SOCK_DGRAM, name, true));
    tell("abstract_client", unix_socket(SOCK_DGRAM, name, false));
}

static void open_others(void)
{
    const struct sockaddr_nl links = {.nl_family = AF_NETLINK, .nl_groups = RTMGRP_LINK};
    const struct sockaddr_ll loopback = {AF_PACKET, htons(ETH_P_ARP), .sll_ifindex = 1};
    const int netlink = tell("netlink", socket(AF_NETLINK, SOCK_RAW, NETLINK_ROUTE));
    const int packet = tell_if_had("packet", socket(AF_PACKET, SOCK_DGRAM, 0));

    must(bind(netlink, (const struct sockaddr *)&links, sizeof(links)));
    if (packet >= 0)
        must(bind(packet, (const struct sockaddr *)&loopback, sizeof(loopback)));
    tell_if_had("raw", socket(AF_INET, SOCK_RAW, IPPROTO_IGMP));
}

static void kinds(char **arguments)
{
    open_tcp();
    open_udp();
    open_ipv6();
    open_unix();
    open_others();
    pad_table(arguments[0]);
    ready();
}

/* One connection that the other end does not read, and one that a full backlog keeps waiting. */
static void congested(char **arguments)
{
    static const char block[65536];
    const int listener = tell_port("listener", listening(0));
    const int writer = tell("writer", connected_to(listener, SOCK_STREAM));

    await(listener, POLLIN);
    while (send(writer, block, sizeof(block), MSG_DONTWAIT) > 0)
        continue;
    tell("connecting", connected_to(listener, SOCK_STREAM | SOCK_NONBLOCK));
    ready();
}

/* Has an error pending on a socket, and on SIGUSR1 says what it is. */
static void refused(char **arguments)
{
    const int fd = connected_to(bound(SOCK_STREAM), SOCK_STREAM | SOCK_NONBLOCK);
    socklen_t size = sizeof(int);
    int error;

    await(fd, POLLERR);
    await_signal();
    must(getsockopt(fd, SOL_SOCKET, SO_ERROR, &error, &size));
    say("error %s", strerrorname_np(error));
}

/* A parent and its child, each with one end of several things. */
static void pair(char **arguments)
{
    static const char *const names[] = {"socketpair", "pipe", "fifo", "tcp", "udp"};
    const int listener = listening(1);
    int ends[5][2];
    int lonely[2];

    must(socketpair(AF_UNIX, SOCK_STREAM, 0, ends[0]));
    must(pipe(ends[1]));
    must(mkfifo("fifo", 0600));
    ends[2][0] = must(open("fifo", O_RDONLY | O_NONBLOCK));
    ends[2][1] = must(open("fifo", O_WRONLY));
    ends[3][0] = connected_to(listener, SOCK_STREAM);
    ends[3][1] = must(accept(listener, NULL, NULL));
    ends[4][1] = bound(SOCK_DGRAM);
    ends[4][0] = connected_to(ends[4][1], SOCK_DGRAM);
    const pid_t child = must(fork());
    for (int i = 0; i < 5; i++) {
        say("%s%s %d", child ? "" : "child_", names[i], ends[i][!child]);
        close(ends[i][!!child]);
    }
    if (child == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        prctl(PR_SET_NAME, "child");
        say("child %d", getpid());
        must(write(ends[0][1], "", 1));
        wait_for_ever();
    }
    await(ends[0][0], POLLIN);
    must(pipe(lonely));
    close(lonely[1]);
    tell("lonely", lonely[0]);
    ready();
}

/* Has accepted COUNT connections of its child. With a second argument, it no longer listens. */
static void serving(char **arguments)
{
    const int count = (int)strtol(arguments[0], NULL, 10);
    const int listener = tell_port("listener", listening(count));
    const pid_t child = must(fork());

    if (child == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        for (int i = 0; i < count; i++)
            connected_to(listener, SOCK_STREAM);
        close(listener);
        wait_for_ever();
    }
    for (int i = 0; i < count; i++)
        must(accept(listener, NULL, NULL));
    if (arguments[1])
        close(listener);
    say("child %d", child);
    ready();
}

/* A connection that has been silent one way for longer than the other, and a flooded UDP socket. */
static void neglected(char **arguments)
{
    const int listener = listening(1);
    const int client = tell_port("client", connected_to(listener, SOCK_STREAM));
    const int server = tell("server", accept(listener, NULL, NULL));
    const int flooded = tell("flooded", bound(SOCK_DGRAM));
    const int sender = connected_to(flooded, SOCK_DGRAM);
    int received = 0;
    char byte = 0;

    usleep(200000);
    must(write(client, &byte, 1));
    await(server, POLLIN);
    set(flooded, SOL_SOCKET, SO_RCVBUF, 1);
    for (int i = 0; i < 50; i++)
        must(write(sender, &byte, 1));
    while (poll(&(struct pollfd){flooded, POLLIN}, 1, 50) > 0)
        received += (int)must(read(flooded, &byte, 1));
    say("lost %d", 50 - received);
    ready();
}

/* Runs a command that may not borrow descriptors, as in many containers. */
static void forbid_borrowing(char **command)
{
    struct sock_filter filter[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_pidfd_getfd, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EPERM),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };

    must(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
    must(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){4, filter}));
    must(execvp(command[0], command));
}

SCENARIOS({"forbid-borrowing", forbid_borrowing}, {"kinds", kinds}, {"congested", congested},
          {"refused", refused}, {"pair", pair}, {"serving", serving}, {"neglected", neglected})
