/*
 * A scene is a process in a wait whose cause has been planted. A program plays all of its scenes,
 * or those that it is given, at once. It says "scene NAME PID" of each, "actor NAME PID" of the
 * other processes, and "ready" when all of them sleep.
 */
#pragma once

#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include "../../targets/target.h"

#define LENGTH(array) (sizeof(array) / sizeof((array)[0]))

static struct stage {
    atomic_int count;
    struct player {
        atomic_int pid; /* set just before its last call */
    } players[256];
} * stage;
static struct player *self;
static const char *scene_name;
static char bulk[1 << 16];

static inline void await_player(const struct player *player)
{
    for (char state = 0; state != 'S' && state != 'T'; usleep(1000)) {
        char text[256] = "";

        if (player->pid == 0)
            continue;
        snprintf(text, sizeof(text), "/proc/%d/stat", player->pid);
        const int stat = must(open(text, O_RDONLY));
        must(read(stat, text, sizeof(text) - 1));
        close(stat);
        state = strrchr(text, ')')[2];
    }
}

/* Forks. It is true in the child. */
static inline bool enter(const char *part, const char *name, struct player **out)
{
    *out = &stage->players[stage->count++];
    if (must(fork()) != 0)
        return false;
    self = *out;
    prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
    say("%s %s %d", part, name, getpid());
    return true;
}

/* The same, but the parent goes on only when the child has come to its last call. */
static inline bool cast(const char *name)
{
    struct player *actor;

    if (enter("actor", name, &actor))
        return true;
    await_player(actor);
    return false;
}

/* Makes the last call, which is not to return. */
#define HANG(call)                                                                                 \
    do {                                                                                           \
        self->pid = getpid();                                                                      \
        const long result_ = (long)(call);                                                         \
        say("returned %s %ld %m", scene_name, result_);                                            \
        wait_for_ever();                                                                           \
    } while (0)

/* Leaves a descriptor to a new process alone. It keeps no other. */
static inline void hand_over(int fd, const char *name)
{
    if (cast(name)) {
        for (int other = 3; other < 64; other++)
            if (other != fd)
                close(other);
        HANG(pause());
    }
    close(fd);
}

static inline void fill(int fd)
{
    const int flags = must(fcntl(fd, F_GETFL));

    must(fcntl(fd, F_SETFL, flags | O_NONBLOCK));
    while (write(fd, bulk, sizeof(bulk)) > 0)
        continue;
    must(fcntl(fd, F_SETFL, flags));
}

/* More room may come up after fill(), as buffers drain into one another. */
static inline int write_for_ever(int fd)
{
    while (write(fd, bulk, sizeof(bulk)) > 0)
        continue;
    return -1;
}

static inline int poll_one(int fd, short events)
{
    return poll(&(struct pollfd){.fd = fd, .events = events}, 1, 600000);
}

static inline void *sleep_in_thread(void *unused)
{
    (void)unused;
    wait_for_ever();
}

static inline void add_thread(void)
{
    pthread_t thread;

    if (pthread_create(&thread, NULL, sleep_in_thread, NULL) != 0)
        errx(1, "pthread_create");
}

struct scene {
    const char *name;
    void (*play)(void);
};

static inline _Noreturn void play_scenes(const struct scene *scenes, size_t count, char **wanted)
{
    struct player *player;

    stage = mmap(NULL, sizeof(*stage), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    for (int fd = 3; fd < 256; fd++)
        close(fd);
    for (const struct scene *scene = scenes; scene < scenes + count; scene++) {
        bool is_wanted = !*wanted;

        for (char **name = wanted; *name; name++)
            is_wanted |= strcmp(*name, scene->name) == 0;
        scene_name = scene->name;
        if (is_wanted && enter("scene", scene->name, &player)) {
            scene->play();
            _exit(0);
        }
    }
    for (int i = 0; i < stage->count; i++)
        await_player(&stage->players[i]);
    ready();
}

/* clang-format off */
#define SCENE(name) {#name, name}
/* clang-format on */
#define SCENES(...)                                                                                \
    int main(int argc, char **argv)                                                                \
    {                                                                                              \
        static const struct scene scenes[] = {__VA_ARGS__};                                        \
        (void)argc;                                                                                \
        play_scenes(scenes, LENGTH(scenes), argv + 1);                                             \
    }
