/*
 * Makes sockets as its arguments say, one step each: VERB=VALUE. An address is ADDRESS,PORT.
 * `as` and `worker` go on in a child of that name, so one command line sets a whole scene.
 */
#include <net/if.h>
#include <poll.h>
#include <pthread.h>
#include <sched.h>
#include <stddef.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/un.h>

#include "descriptors.h"

enum { MULTIPATH = 262 };

static char **steps;
static int last = -1, listener = -1, first_network = -1;
static int protocol, option_level, option;

static void await(int fd, short event)
{
    must(poll(&(struct pollfd){fd, event, 0}, 1, -1));
}

static void open_inet(const char *end, int type, bool binds)
{
    const int length = (int)strcspn(end, ",");
    char host[INET6_ADDRSTRLEN];

    snprintf(host, sizeof(host), "%.*s", length, end);
    const in_port_t port = htons((uint16_t)strtol(end + length + 1, NULL, 10));
    struct sockaddr_in four = {.sin_family = AF_INET, .sin_port = port};
    struct sockaddr_in6 six = {.sin6_family = AF_INET6, .sin6_port = port};
    const bool is_four = inet_pton(AF_INET, host, &four.sin_addr) == 1;
    const struct sockaddr *address = is_four ? (void *)&four : (void *)&six;
    const socklen_t size = is_four ? sizeof(four) : sizeof(six);

    if (!is_four && inet_pton(AF_INET6, host, &six.sin6_addr) != 1)
        errx(2, "bad address: %s", host);
    last = must(socket(address->sa_family, type, protocol));
    if (option)
        must(setsockopt(last, option_level, option, &(int){1}, sizeof(int)));
    must(binds ? bind(last, address, size) : connect(last, address, size));
    protocol = option = 0;
}

/* Each @ stands for a NUL. */
static void open_unix(const char *name, bool binds)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    const socklen_t size = offsetof(struct sockaddr_un, sun_path) + strlen(name);

    for (size_t i = 0; name[i] && i < sizeof(address.sun_path); i++)
        address.sun_path[i] = (char)(name[i] == '@' ? 0 : name[i]);
    last = must(socket(AF_UNIX, SOCK_STREAM, 0));
    must(binds ? bind(last, (struct sockaddr *)&address, size)
               : connect(last, (struct sockaddr *)&address, size));
}

static void do_bind(const char *value)
{
    open_inet(value, SOCK_STREAM, true);
}

static void do_listen(const char *value)
{
    do_bind(value);
    must(listen(listener = last, 8));
}

static void do_udp(const char *value)
{
    open_inet(value, SOCK_DGRAM, true);
}

static void do_connect(const char *value)
{
    open_inet(value, SOCK_STREAM, false);
}

static void do_udp_to(const char *value)
{
    open_inet(value, SOCK_DGRAM, false);
}

static void do_unix(const char *value)
{
    open_unix(value, true);
    must(listen(listener = last, 8));
}

static void do_dial(const char *value)
{
    open_unix(value, false);
}

/* Neither bound nor connected. */
static void do_fresh(const char *kind)
{
    last = must(socket(AF_INET, strcmp(kind, "tcp") == 0 ? SOCK_STREAM : SOCK_DGRAM, 0));
}

/* Of the next socket. */
static void do_with(const char *value)
{
    if (strcmp(value, "mptcp") == 0) {
        protocol = MULTIPATH;
    } else {
        option_level = strcmp(value, "v6only") == 0 ? IPPROTO_IPV6 : SOL_SOCKET;
        option = option_level == SOL_SOCKET ? SO_REUSEPORT : IPV6_V6ONLY;
    }
}

static void do_accept(const char *name)
{
    last = tell(name, accept(listener, NULL, NULL));
}

static void do_tell(const char *name)
{
    tell(name, last);
}

static void do_close(const char *which)
{
    must(close(strcmp(which, "listener") == 0 ? listener : last));
}

static void do_send(const char *text)
{
    must(write(last, text, strlen(text)));
}

/* The first datagram is taken however small the buffer is, and the others are dropped. */
static void do_drop(const char *count)
{
    static const char datagram[4096];
    const int sender = connected_to(last, SOCK_DGRAM);

    must(setsockopt(last, SOL_SOCKET, SO_RCVBUF, &(int){1}, sizeof(int)));
    for (int i = 0; i <= strtol(count, NULL, 10); i++)
        must(write(sender, datagram, sizeof(datagram)));
    close(sender);
}

/* With a backlog of 0 there is room for one connection. Each of the others is given up at once. */
static void do_overflow(const char *count)
{
    must(listen(listener, 0));
    connected_to(listener, SOCK_STREAM);
    await(listener, POLLIN);
    for (int i = 0; i < strtol(count, NULL, 10); i++)
        close(connected_to(listener, SOCK_STREAM | SOCK_NONBLOCK));
}

static void do_worker(const char *name)
{
    if (must(fork()) > 0)
        wait_for_ever();
    must(prctl(PR_SET_PDEATHSIG, SIGKILL));
    must(prctl(PR_SET_NAME, name));
    say("%s %d", name, getpid());
}

static void do_as(const char *name)
{
    do_worker(name);
    closefrom(3);
}

static void do_cd(const char *directory)
{
    must(chdir(directory));
}

/* "new", "first" to go back, or the file of a namespace. */
static void do_network(const char *which)
{
    struct ifreq loopback = {.ifr_name = "lo", .ifr_flags = IFF_UP};

    if (strcmp(which, "first") == 0) {
        must(setns(first_network, CLONE_NEWNET));
        return;
    }
    first_network = must(open("/proc/thread-self/ns/net", O_RDONLY));
    must(which[0] == '/' ? setns(must(open(which, O_RDONLY)), CLONE_NEWNET)
                         : unshare(CLONE_NEWNET));
    const int fd = must(socket(AF_INET, SOCK_DGRAM, 0));
    must(ioctl(fd, SIOCSIFFLAGS, &loopback));
    close(fd);
}

/* Says "ready", and after SIGUSR1 goes on. At the end it says `word` instead. */
static const char *last_word = "ready";
static void do_pause(const char *word)
{
    await_signal();
    last_word = word;
}

static void *take_steps(void *unused);

static void do_thread(const char *name)
{
    pthread_t thread;

    (void)name;
    if (pthread_create(&thread, NULL, take_steps, NULL) != 0)
        errx(1, "no thread");
    wait_for_ever();
}

static const struct verb {
    const char *name;
    void (*take)(const char *value);
} verbs[] = {{"bind", do_bind},       {"listen", do_listen}, {"udp", do_udp},
             {"connect", do_connect}, {"udp-to", do_udp_to}, {"unix", do_unix},
             {"dial", do_dial},       {"fresh", do_fresh},   {"with", do_with},
             {"accept", do_accept},   {"tell", do_tell},     {"close", do_close},
             {"send", do_send},       {"drop", do_drop},     {"overflow", do_overflow},
             {"worker", do_worker},   {"as", do_as},         {"cd", do_cd},
             {"network", do_network}, {"pause", do_pause},   {"thread", do_thread}};

static void *take_steps(void *unused)
{
    (void)unused;
    while (*steps) {
        char *value = *steps++;
        const char *name = strsep(&value, "=");
        const struct verb *verb = verbs;

        while (strcmp(verb->name, name) != 0)
            if (++verb == verbs + sizeof(verbs) / sizeof(*verbs))
                errx(2, "unknown step: %s", name);
        verb->take(value);
    }
    say("%s", last_word);
    wait_for_ever();
}

int main(int argc, char **argv)
{
    (void)argc;
    steps = argv + 1;
    take_steps(NULL);
}
