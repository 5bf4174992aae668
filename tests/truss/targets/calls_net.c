/* Calls on sockets. Nothing leaves the loopback interface. */
#include <arpa/inet.h>
#include <net/if.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/un.h>

#include <linux/rtnetlink.h>

#include "calls.h"

// clang-format off
#define ANY(address) ((struct sockaddr *)(address))

static struct sockaddr_in bind_loopback(int fd)
{
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};

    CHECK(bind(fd, ANY(&address), sizeof(address)), "sockfd:%d, addr:{family:AF_INET, address:'127.0.0.1', port:0}, addrlen:16", fd);
    CHECK(getsockname(fd, ANY(&address), &(socklen_t){sizeof(address)}), "addr:{port:%d}, addrlen:16", ntohs(address.sin_port));
    return address;
}

static void stream(void)
{
    const int server = CHECK(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, IPPROTO_TCP),
                             "domain:AF_INET, type:[SOCK_STREAM, SOCK_CLOEXEC], protocol:IPPROTO_TCP");
    const int client = must(socket(AF_INET, SOCK_STREAM, 0));
    struct sockaddr_in address = bind_loopback(server);
    struct tcp_info info;
    char text[16];
    int number;

    CHECK(listen(server, 5), "backlog:5");
    CHECK(connect(client, ANY(&address), sizeof(address)), "addr:{port:%d}", ntohs(address.sin_port));
    /* The kernel tells the address's full length, and fills only the room that it was given. */
    const int peer = CHECK(accept4(server, ANY(&address), &(socklen_t){2}, SOCK_NONBLOCK),
                           "addr:{family:AF_INET, port:absent}, addrlen:16, flags:[SOCK_NONBLOCK]");
    CHECK(send(peer, "\x10\0\0\0not netlink!", 16, MSG_NOSIGNAL), "buf:'\\u0010\\u0000\\u0000\\u0000not netlink!', flags:[MSG_NOSIGNAL]");
    must(recv(client, text, 4, MSG_WAITALL));
    CHECK(recv(client, text, sizeof(text), MSG_PEEK), "buf:'not netlink!', len:16, flags:[MSG_PEEK]");
    CHECK(setsockopt(client, SOL_TCP, TCP_NODELAY, &(int){1}, sizeof(int)), "level:SOL_TCP, optname:TCP_NODELAY, optval:1, optlen:4");
    CHECK(setsockopt(client, SOL_SOCKET, SO_LINGER, &(struct linger){1, 9}, 8), "optname:SO_LINGER, optval:{l_onoff:1, l_linger:9}");
    CHECK(setsockopt(client, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){3, 0}, sizeof(struct timeval)), "optval:{tv_sec:3, tv_usec:0}");
    CHECK(setsockopt(client, SOL_TCP, TCP_CONGESTION, "reno", 4), "optval:reno");
    CHECK(setsockopt(client, 999, 998, "xy", 2), "level:999, optname:998, optval:xy");
    CHECK(getsockopt(client, SOL_SOCKET, SO_TYPE, &number, &(socklen_t){4}), "optval:SOCK_STREAM");
    CHECK(getsockopt(client, SOL_TCP, TCP_INFO, &info, &(socklen_t){sizeof(info)}),
          "optval:{tcpi_state:TCP_ESTABLISHED, tcpi_snd_mss:%u, tcpi_rtt:%u, tcpi_rcv_space:%u}",
          info.tcpi_snd_mss, info.tcpi_rtt, info.tcpi_rcv_space);
    CHECK(getsockopt(client, SOL_TCP, TCP_INFO, at_edge("", 1), &(socklen_t){1}), "optval:{tcpi_state:TCP_ESTABLISHED, tcpi_rtt:absent}");
    CHECK(shutdown(client, SHUT_WR), "how:SHUT_WR");
}

static void datagrams(void)
{
    const int fd = must(socket(AF_INET, SOCK_DGRAM, 0));
    const int sender = must(socket(AF_INET, SOCK_DGRAM, 0));
    struct sockaddr_in address = bind_loopback(fd), from;
    _Alignas(struct cmsghdr) char control[128];
    char first[8] = "xxxxxxx", second[8] = "xxxxxxx";
    struct mmsghdr sent[] = {{.msg_hdr = {.msg_iov = &(struct iovec){"one", 3}, .msg_iovlen = 1}},
                             {.msg_hdr = {.msg_iov = &(struct iovec){"three", 5}, .msg_iovlen = 1}}};
    struct mmsghdr got[] = {{.msg_hdr = {&from, sizeof(from), &(struct iovec){first, 8}, 1, control, sizeof(control), 0}},
                            {.msg_hdr = {.msg_iov = &(struct iovec){second, 8}, .msg_iovlen = 1}}};
    int error;

    must(setsockopt(fd, SOL_IP, IP_PKTINFO, &(int){1}, sizeof(int)));
    must(connect(sender, ANY(&address), sizeof(address)));
    CHECK(sendmmsg(sender, sent, 2, 0),
          "msgvec:[{msg_hdr:{msg_iov:[{iov_base:one}]}}, {msg_hdr:{msg_iov:[{iov_base:three}]}}], msgvec_out:[{msg_len:3}, {msg_len:5}]");
    CHECK(recvmmsg(fd, got, 2, 0, NULL),
          "msgvec:[{msg_len:3, msg_hdr:{msg_name:{address:'127.0.0.1'}, msg_iov:[{iov_base:one}], msg_control:[{cmsg_level:SOL_IP, "
          "cmsg_type:IP_PKTINFO, cmsg_data:{ipi_ifindex:1, ipi_addr:'127.0.0.1'}}]}}, {msg_hdr:{msg_iov:[{iov_base:three}], msg_flags:[MSG_CTRUNC]}}]");
    CHECK(sendto(fd, "self", 4, 0, ANY(&address), sizeof(address)), "buf:self, dest_addr:{port:%d}", ntohs(address.sin_port));
    CHECK(recvfrom(fd, first, 2, MSG_TRUNC, ANY(&from), &(socklen_t){sizeof(from)}), "buf:se, src_addr:{port:%d}", ntohs(address.sin_port));

    must(close(fd));
    must(setsockopt(sender, SOL_IP, IP_RECVERR, &(int){1}, sizeof(int)));
    must(send(sender, "lost", 4, 0));
    must(poll(&(struct pollfd){.fd = sender}, 1, -1));
    CHECK(getsockopt(sender, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){4}), "optname:SO_ERROR, optval:ECONNREFUSED");
    got[0].msg_hdr.msg_controllen = sizeof(control);
    CHECK(recvmsg(sender, &got[0].msg_hdr, MSG_ERRQUEUE),
          "msg:{msg_control:[{cmsg_type:IP_RECVERR, cmsg_data:{ee_errno:ECONNREFUSED, ee_origin:SO_EE_ORIGIN_ICMP, ee_code:3, "
          "offender:{address:'127.0.0.1'}}}]}");
}

static void local(void)
{
    _Alignas(struct cmsghdr) char control[128];
    char text[4];
    struct msghdr message = {NULL, 0, &(struct iovec){memcpy(text, "fds", 4), 3}, 1, control, CMSG_SPACE(2 * sizeof(int)), 0};
    struct cmsghdr *header = CMSG_FIRSTHDR(&message);
    struct sockaddr_un name = {AF_UNIX, "\0hidden"};
    struct sockaddr_in6 six = {AF_INET6, htons(80), 0, IN6ADDR_LOOPBACK_INIT, 1};
    int ends[2];

    CHECK(socketpair(AF_UNIX, SOCK_DGRAM, 0, ends), "sv:[%d, %d]", ends[0], ends[1]);
    must(setsockopt(ends[1], SOL_SOCKET, SO_PASSCRED, &(int){1}, sizeof(int)));
    *header = (struct cmsghdr){CMSG_LEN(sizeof(ends)), SOL_SOCKET, SCM_RIGHTS};
    memcpy(CMSG_DATA(header), ends, sizeof(ends));
    CHECK(sendmsg(ends[0], &message, 0), "msg:{msg_name:null, msg_control:[{cmsg_type:SCM_RIGHTS, cmsg_data:[%d, %d]}]}", ends[0], ends[1]);
    message.msg_controllen = sizeof(control);
    CHECK(recvmsg(ends[1], &message, MSG_CMSG_CLOEXEC),
          "msg:{msg_iov:[{iov_base:fds}], msg_control:[{cmsg_type:SCM_CREDENTIALS, cmsg_data:{pid:%d}}, {cmsg_data:[%d, %d]}]}",
          getpid(), ends[1] + 1, ends[1] + 2);
    header->cmsg_len = SIZE_MAX;
    CHECK(sendmsg(ends[0], &message, 0), "msg:{msg_control:[], msg_control_truncated:true}");

    /* The descriptor is bad, so that no address is used. */
    CHECK(bind(-1, ANY(&name), 9), "addr:{family:AF_UNIX, path:'@hidden'}");
    memset(name.sun_path, 'p', sizeof(name.sun_path));
    CHECK(bind(-1, at_edge(&name, sizeof(name)), sizeof(name)), "addr:{path:%.108s}", name.sun_path);
    CHECK(bind(-1, ANY(&six), sizeof(six)), "addr:{family:AF_INET6, address:'::1', port:80, scope_id:1}");
    CHECK(bind(-1, at_edge(&six, sizeof(six)), UINT32_MAX), "addr:address, addrlen:4294967295");
}

static void interfaces(void)
{
    const int fd = must(socket(AF_INET, SOCK_DGRAM, 0));
    struct ifreq request = {.ifr_name = "lo"};

    CHECK(ioctl(fd, SIOCGIFINDEX, &request), "request:SIOCGIFINDEX, argp:{ifr_name:lo, ifr_ifindex:1}");
    CHECK(ioctl(fd, SIOCGIFFLAGS, &request), "argp:{ifr_flags:[IFF_UP, IFF_LOOPBACK, IFF_RUNNING]}");
    CHECK(ioctl(fd, SIOCGIFHWADDR, &request), "argp:{ifr_hwaddr:{family:ARPHRD_LOOPBACK, address:'00:00:00:00:00:00'}}");
    strcpy(request.ifr_name, "nosuch");
    CHECK(ioctl(fd, SIOCGIFMTU, &request), "argp:{ifr_name:nosuch, ifr_mtu:absent}");
}

static void netlink(void)
{
    const int fd = CHECK(socket(AF_NETLINK, SOCK_RAW, NETLINK_ROUTE), "protocol:NETLINK_ROUTE");
    struct sockaddr_nl kernel = {.nl_family = AF_NETLINK};
    struct {
        struct nlmsghdr nothing, header;
        struct ifinfomsg link;
    } request = {{16, NLMSG_NOOP, NLM_F_REQUEST, 6, 0}, {32, RTM_GETLINK, NLM_F_REQUEST, 7, 0}, {.ifi_index = 9999}};
    char answer[256];
    struct msghdr message = {&kernel, sizeof(kernel), &(struct iovec){answer, sizeof(answer)}, 1, NULL, 0, 0};

    must(bind(fd, ANY(&kernel), sizeof(kernel)));
    CHECK(send(fd, &request, sizeof(request), 0),
          "buf:[{nlmsg_type:NLMSG_NOOP, payload:absent}, {nlmsg_len:32, nlmsg_type:RTM_GETLINK, nlmsg_flags:[NLM_F_REQUEST], nlmsg_seq:7}]");
    CHECK(recvmsg(fd, &message, 0), "msg:{msg_iov:[{iov_base:[{nlmsg_type:NLMSG_ERROR, nlmsg_seq:7, error:ENODEV}]}]}");
}

/* What the kernel has not written, and numbers whose names depend on where they stand. */
static void look_alikes(void)
{
    struct sockaddr_un to = {AF_UNIX, "to"}, from = {AF_UNIX, "from-afar"}, got[2];
    const int receiver = must(socket(AF_UNIX, SOCK_DGRAM, 0)), sender = must(socket(AF_UNIX, SOCK_DGRAM, 0));
    struct mmsghdr messages[2] = {{{&got[0], 6}}, {{&got[1], 8}}};
    struct cmsghdr label = {sizeof(label), SOL_IP, 3};
    struct sockaddr_nl any = {.nl_family = AF_NETLINK};
    int error = 77;

    must(bind(receiver, (void *)&to, sizeof(to)));
    must(bind(sender, (void *)&from, sizeof(from)));
    for (int i = 0; i < 3; i++)
        must(sendto(sender, "x", 1, 0, (void *)&to, sizeof(to)));
    memset(got, 'Z', sizeof(got));
    CHECK(recvmsg(receiver, &(struct msghdr){got, 6}, 0), "msg:{msg_name:{path:from}, msg_namelen:12}");
    CHECK(recvmmsg(receiver, messages, 2, 0, NULL), "msgvec:[{msg_hdr:{msg_name:{path:from}}}, {msg_hdr:{msg_name:{path:'from-a'}}}]");
    CHECK(getsockopt(sender, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){0}), "optval:address");
    CHECK(getsockopt(sender, SOL_SOCKET, SO_GET_FILTER, NULL, &(socklen_t){0}), "optname:SO_GET_FILTER");
    CHECK(sendmsg(-1, &(struct msghdr){.msg_control = &label, .msg_controllen = sizeof(label)}, 0),
          "msg:{msg_control:[{cmsg_type:SCM_SECURITY}]}");

    /* Without NLM_F_REQUEST the kernel does nothing. */
    const int route = must(socket(AF_NETLINK, SOCK_RAW, NETLINK_ROUTE));
    must(bind(route, (void *)&any, sizeof(any)));
    CHECK(send(route, (&(struct nlmsghdr){16, RTM_DELADDR, 0x100}), 16, 0), "buf:[{nlmsg_flags:[NLM_F_NONREC]}]");
    CHECK(send(route, (&(struct nlmsghdr){16, RTM_GETADDR, 0x700}), 16, 0), "buf:[{nlmsg_flags:[NLM_F_DUMP, NLM_F_ATOMIC]}]");
}

int main(void)
{
    stream();
    datagrams();
    local();
    interfaces();
    netlink();
    look_alikes();
}
