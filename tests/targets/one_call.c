/*
 * one_call [-l MS] [-s] [NAME...]: a process for each blocking call, which makes it once and never
 * tries again. The calls wait until the FIFO "gate" is opened for writing. Each then says
 * "right NAME" or "wrong NAME ...", and a fragile one that was woken on the way "woken NAME".
 *
 * -l gives the timed calls a limit, which runs out; one that ends before it is wrong, and one that
 * takes a third longer says "late NAME". With -s the gate opens by itself after that time, and all
 * the while each process gets a signal that it ignores.
 */
#include <signal.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>

#include "one_call_transfers.h"
#include "one_call_waits.h"

enum {
    TIMED = 1 << 0,
    ONLY_TIMED = 1 << 1, /* it cannot be made to wait for the gate */
    FRAGILE = 1 << 2,    /* it has to be left alone. It does not wake before the gate opens */
    UNFINISHED = 1 << 3, /* once it is cut, nothing can do the rest */
};

static const struct call {
    const char *name;
    long (*make)(void);
    long when_served, when_expired;
    unsigned traits;
} calls[] = {
    {"epoll_wait", in_epoll_wait, 1, 0, TIMED | FRAGILE},
    {"epoll_pwait2", in_epoll_pwait2, 1, 0, TIMED | FRAGILE},
    {"epoll_for_ever", in_epoll_for_ever, 1, 0, 0},
    {"poll", in_poll, 1, 0, TIMED},
    {"ppoll", in_ppoll, 1, 0, TIMED},
    {"select", in_select, 1, 0, TIMED},
    {"futex", in_futex, 0, -ETIMEDOUT, TIMED},
    {"nanosleep", in_nanosleep, 0, 0, TIMED | ONLY_TIMED},
    {"recv", in_timed_recv, 1, -EAGAIN, TIMED | FRAGILE},
    {"send", in_timed_send, 1, -EAGAIN, TIMED | FRAGILE},
    {"accept", in_timed_accept, 1, -EAGAIN, TIMED | FRAGILE},
    {"connect", in_timed_connect, 0, -EINPROGRESS, TIMED | ONLY_TIMED | FRAGILE},
    {"semop", in_semop, 0, 0, 0},
    {"semtimedop", in_semtimedop, 0, -EAGAIN, TIMED | FRAGILE},
    {"sigtimedwait", in_sigtimedwait, SIGUSR2, -EAGAIN, TIMED | FRAGILE},
    {"msgrcv", in_msgrcv, 1, 0, 0},
    {"flock", in_flock, 0, 0, 0},
    {"waitpid", in_waitpid, 1, 0, 0},
    {"open_fifo", in_open, 1, 0, 0},
    {"read_pipe", in_pipe_read, 1, 0, 0},
    {"read_vtime", in_vtime_read, 1, 0, TIMED | ONLY_TIMED | FRAGILE},
    {"getevents", in_getevents, 1, 0, TIMED | FRAGILE},
    {"uring_wait", in_ring_wait, 0, -ETIME, TIMED | FRAGILE},
    {"uring_submit", in_ring_submit, 1, 0, FRAGILE},
    {"getevents_two", in_two_getevents, 2, 0, FRAGILE},
    {"write_pipe", in_pipe_write, LARGE, 0, FRAGILE},
    {"writev_pipe", in_pipe_writev, LARGE, 0, FRAGILE},
    {"write_terminal", in_terminal_write, LARGE, 0, FRAGILE},
    {"send_unix", in_unix_send, LARGE, 0, FRAGILE},
    {"sendmmsg", in_sendmmsg, MESSAGES, 0, FRAGILE},
    {"recvmmsg", in_recvmmsg, 2, 0, FRAGILE},
    {"recv_waitall", in_recv_all, SMALL, 0, FRAGILE},
    {"recvmsg_waitall", in_recvmsg_all, SMALL, 0, FRAGILE},
    {"read_lowat", in_low_water_read, SMALL, 0, FRAGILE | UNFINISHED},
    {"read_vmin", in_vmin_read, 2, 0, FRAGILE | UNFINISHED},
    /* TCP wakes a writer by itself now and then, so these are judged by their results alone. */
    {"write_tcp", in_tcp_write, LARGE, 0, 0},
    {"sendmsg_tcp", in_tcp_sendmsg, LARGE, 0, 0},
    {"sendfile", in_sendfile, LARGE, 0, 0},
    {"splice", in_splice, LARGE, 0, 0},
};
enum { CALLS = sizeof(calls) / sizeof(calls[0]) };

/* For pwatch. */
long watched[512] __attribute__((aligned(4096)));

static _Noreturn void play(const struct call *call)
{
    const bool expires = limit_ms < HOUR_MS && (call->traits & TIMED);

    prctl(PR_SET_PDEATHSIG, SIGKILL);
    prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
    prctl(PR_SET_NAME, call->name);
    is_served = !expires;
    const long result = call->make();
    const long wanted = expires ? call->when_expired : call->when_served;

    if (result != wanted)
        say("wrong %s: %ld, not %ld", call->name, result, wanted);
    else if (expires && took_ms < limit_ms - limit_ms / 50)
        say("wrong %s: it ended after %ld ms", call->name, took_ms);
    else
        say("right %s", call->name);
    if (expires && took_ms > limit_ms + limit_ms / 3)
        say("late %s: %ld ms", call->name, took_ms);
    _exit(0);
}

struct player {
    const struct call *call;
    pid_t pid;
    long sleeps;
};

/* How often it has slept, or -1 unless it sleeps now. */
static long sleeps_of(pid_t pid)
{
    char text[4096] = "";

    snprintf(text, sizeof(text), "/proc/%d/status", pid);
    const int fd = must(open(text, O_RDONLY));
    text[must(read(fd, text, sizeof(text) - 1))] = '\0';
    close(fd);
    const char *count = strstr(text, "\nvoluntary_ctxt_switches:");
    return strstr(text, "\nState:\tS") ? strtol(strchr(count, ':') + 1, NULL, 10) : -1;
}

/* A transfer takes a while to fill its buffers, and TCP goes on enlarging them. */
static void await_sleep(struct player *players, size_t count)
{
    bool has_tcp = false;

    for (const struct player *player = players; player < players + count; player++)
        has_tcp |= player->call->when_served == LARGE && !(player->call->traits & FRAGILE);
    while (*calls_begun < (int)count)
        usleep(1000);
    for (int steady = 0; steady < (has_tcp ? 15 : 2) && limit_ms == HOUR_MS; usleep(20000)) {
        steady++;
        for (struct player *player = players; player < players + count; player++) {
            const long sleeps = sleeps_of(player->pid);

            steady = sleeps < 0 || sleeps != player->sleeps ? 0 : steady;
            player->sleeps = sleeps;
        }
    }
}

static void report_woken(const struct player *players, size_t count)
{
    close(must(open("gate", O_RDONLY)));
    for (const struct player *player = players; player < players + count; player++)
        if ((player->call->traits & FRAGILE) && sleeps_of(player->pid) != player->sleeps)
            say("woken %s", player->call->name);
}

static void open_gate(void)
{
    close(gate[1]);
}

static void pester(const struct player *players, size_t count)
{
    const long began = now_ms();

    for (size_t left = count; left > 0; usleep(limit_ms * 1000 / 8)) {
        for (const struct player *player = players; player < players + count; player++)
            kill(player->pid, SIGWINCH);
        if (gate[1] >= 0 && now_ms() - began > limit_ms) {
            open_gate();
            gate[1] = -1;
        }
        for (siginfo_t info; left > 0; left--)
            if (info.si_pid = 0,
                waitid(P_PID, players[left - 1].pid, &info, WEXITED | WNOHANG | WNOWAIT) != 0 ||
                    !info.si_pid)
                break;
    }
}

static bool has_epoll_pwait2(void)
{
    return syscall(SYS_epoll_pwait2, -1, NULL, 0, NULL, NULL, 0) == 0 || errno != ENOSYS;
}

static bool is_chosen(const struct call *call, char **names, bool signals)
{
    if (!*names)
        return !((call->traits & ONLY_TIMED) && limit_ms == HOUR_MS) &&
               !((call->traits & UNFINISHED) && signals) &&
               (call->make != in_epoll_pwait2 || has_epoll_pwait2()) &&
               (has_rings() || strncmp(call->name, "uring", 5) != 0);
    for (; *names; names++)
        if (strcmp(*names, call->name) == 0)
            return true;
    return false;
}

int main(int argc, char **argv)
{
    struct player players[CALLS];
    bool signals = false;
    size_t count = 0;

    for (int option; (option = getopt(argc, argv, "l:s")) != -1;)
        if (option == 'l')
            limit_ms = strtol(optarg, NULL, 10);
        else
            signals = true;
    calls_begun = shared_memory(sizeof(*calls_begun));
    must(pipe(gate));
    fill_pattern();
    for (const struct call *call = calls; call < calls + CALLS; call++) {
        if (!is_chosen(call, argv + optind, signals))
            continue;
        players[count] = (struct player){call, must(fork()), 0};
        if (players[count].pid == 0) {
            close(gate[1]);
            play(call);
        }
        say("%s %d", call->name, players[count].pid);
        if (call->traits & FRAGILE)
            say("fragile /proc/%d/status", players[count].pid);
        say("player %d", players[count++].pid);
    }
    await_sleep(players, count);
    say("ready");
    if (signals) {
        pester(players, count);
    } else {
        report_woken(players, limit_ms == HOUR_MS ? count : 0);
        open_gate();
    }
    for (const struct player *player = players; player < players + count; player++) {
        int status;

        if (waitpid(player->pid, &status, 0) < 0 || status != 0)
            say("wrong %s: it ended with status %#x", player->call->name, status);
    }
    say("done");
    return 0;
}
