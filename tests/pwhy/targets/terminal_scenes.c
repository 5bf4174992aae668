/* Waits on pseudo-terminals. */
#include <pty.h>
#include <sys/ioctl.h>

#include "scenes.h"

static int master, slave;

static void open_terminal(void)
{
    master = must(posix_openpt(O_RDWR | O_NOCTTY));
    must(unlockpt(master));
    slave = must(open(ptsname(master), O_RDWR | O_NOCTTY));
}

static void typing(void)
{
    open_terminal();
    hand_over(master, "emulator");
    HANG(read(slave, bulk, 1));
}

static void full(void)
{
    open_terminal();
    hand_over(master, "emulator");
    HANG(write_for_ever(slave));
}

static void ctrl_s(void)
{
    open_terminal();
    must(write(master, "\023", 1));
    while (poll(&(struct pollfd){.fd = slave, .events = POLLOUT}, 1, 0) == 1)
        usleep(1000);
    hand_over(master, "emulator");
    HANG(write(slave, "x", 1));
}

static void controlling(void)
{
    open_terminal();
    hand_over(master, "emulator");
    must(setsid());
    must(ioctl(slave, TIOCSCTTY, 0));
    const int fd = must(open("/dev/tty", O_WRONLY));
    HANG(write_for_ever(fd));
}

static void output(void)
{
    open_terminal();
    hand_over(slave, "shell");
    HANG(read(master, bulk, 1));
}

/* As sudo does: it watches its own terminal, and that of its command. */
static void relay(void)
{
    open_terminal();
    hand_over(master, "emulator");
    const int outer = slave;
    open_terminal();
    hand_over(slave, "command");
    struct pollfd watched[] = {{.fd = outer, .events = POLLIN}, {.fd = master, .events = POLLIN}};
    HANG(poll(watched, LENGTH(watched), -1));
}

SCENES(SCENE(relay), SCENE(typing), SCENE(full), SCENE(ctrl_s), SCENE(controlling), SCENE(output))
