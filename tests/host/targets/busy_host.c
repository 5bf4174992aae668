/*
 * A host full of processes, each with descriptors of mixed kinds.
 *
 *     busy_host PROCESSES [DESCRIPTORS]
 *
 * Each child is named "crowded" and has DESCRIPTORS (55) in all: files in the working directory,
 * pipes, unix sockets and loopback TCP connections. The middle one also has the file "needle", and
 * a listener whose port is printed. They all end with their parent.
 */
#include <arpa/inet.h>
#include <fcntl.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <unistd.h>

enum { SHARED_FILES = 500 };

static int must(int result, const char *what)
{
    if (result < 0) {
        perror(what);
        kill(getppid(), SIGTERM); /* only children call this */
        exit(1);
    }
    return result;
}

/* It takes the first free port from this one on. Those are below the ports that the kernel hands
 * out, so no connection has one by chance. */
static int listen_on_loopback(unsigned host, int port, struct sockaddr_in *address)
{
    const int listener = must(socket(AF_INET, SOCK_STREAM, 0), "socket");
    const int last_port = port + 100;

    *address = (struct sockaddr_in){.sin_family = AF_INET,
                                    .sin_addr.s_addr = htonl(INADDR_LOOPBACK + host)};
    do
        address->sin_port = htons(port);
    while (bind(listener, (struct sockaddr *)address, sizeof(*address)) != 0 &&
           must(++port < last_port ? 0 : -1, "bind") == 0);
    must(listen(listener, 8), "listen");
    return listener;
}

static int open_connection(int listener, const struct sockaddr_in *address)
{
    const int client = must(socket(AF_INET, SOCK_STREAM, 0), "socket");

    must(connect(client, (const struct sockaddr *)address, sizeof(*address)), "connect");
    return must(accept(listener, NULL, NULL), "accept");
}

static int open_file(int number)
{
    char name[32];

    snprintf(name, sizeof(name), "file%d", number % SHARED_FILES);
    return must(open(name, O_RDWR | O_CREAT, 0600), name);
}

/* Of ten descriptors four are files, and two each are of a pipe, a unix pair and a connection. */
static void fill_table(int index, int descriptors)
{
    struct sockaddr_in address;
    /* Each process has an address of its own, so that the ports do not run out. */
    const int listener = listen_on_loopback((unsigned)index + 1, 7000, &address);
    int ends[2];

    for (int turn = 0, last = listener; last + 1 < descriptors; turn++) {
        const int kind = last + 2 < descriptors ? turn % 7 : 0;

        if (kind == 1)
            must(pipe(ends), "pipe");
        else if (kind == 3)
            must(socketpair(AF_UNIX, SOCK_STREAM, 0, ends), "socketpair");
        else
            ends[1] = kind == 5 ? open_connection(listener, &address) : open_file(index + turn);
        last = ends[1];
    }
}

static _Noreturn void be_child(int index, int descriptors, bool has_needle, int done)
{
    struct sockaddr_in address;

    prctl(PR_SET_PDEATHSIG, SIGKILL);
    prctl(PR_SET_NAME, "crowded");
    fill_table(index, descriptors);
    if (has_needle) {
        must(open("needle", O_RDWR | O_CREAT, 0600), "needle");
        listen_on_loopback(0, 8080, &address);
        dprintf(STDOUT_FILENO, "holder %d\nport %d\n", getpid(), ntohs(address.sin_port));
    }
    must(dup2(STDIN_FILENO, done), "dup2");
    for (;;)
        pause();
}

int main(int argc, char **argv)
{
    const int processes = argc > 1 ? (int)strtol(argv[1], NULL, 10) : 0;
    const int descriptors = argc > 2 ? (int)strtol(argv[2], NULL, 10) : 55;
    int done[2];
    char byte;

    if (processes < 1 || pipe(done) != 0)
        return 2;
    for (int i = 0; i < processes; i++) {
        const pid_t child = fork();

        if (child < 0)
            return perror("fork"), 1;
        if (child == 0) {
            close(done[0]);
            be_child(i, descriptors, i == processes / 2, done[1]);
        }
    }
    close(done[1]);
    if (read(done[0], &byte, 1) != 0)
        return 1;
    dprintf(STDOUT_FILENO, "ready\n");
    for (;;)
        pause();
}
