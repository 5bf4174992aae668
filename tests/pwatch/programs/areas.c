/* Variables of every kind that an area can name. It says where each is: "AREA ADDRESS SIZE". */
#include <dlfcn.h>
#include <stdint.h>

#include "../../targets/target.h"

#define TELL_AS(name, what) say("area %s %p %zu", name, (void *)&(what), sizeof(what))
#define TELL(what) TELL_AS(#what, what)

struct point {
    short x, y;
};

typedef struct {
    char tag;
    volatile long limit;
    struct point corners[3];
    union {
        int whole;
        struct {
            char low, high;
        };
    };
    unsigned : 5, narrow : 2, wide : 10;
    double ratio;
    struct point *origin, *nowhere;
    int *many;
} settings;

settings config, spare[4];
int grid[3][5], lone;
char blob[40];
static int twin;
__thread int per_thread;
extern int shared_value;

void tell_other(void);
void touch_library(void);

static void first(void)
{
    static int calls, only_here;

    TELL_AS("first::calls", calls);
    TELL(only_here);
}

static void second(void)
{
    static long calls;

    TELL_AS("second::calls", calls);
}

static void names(char **arguments)
{
    config.origin = calloc(1, sizeof(*config.origin));
    config.many = calloc(8, sizeof(*config.many));
    TELL(lone);
    TELL(config.limit);
    TELL(config.corners[2].y);
    TELL(config.corners[0]);
    TELL(config.high);
    TELL(config.origin->y);
    TELL(config.many[5]);
    TELL(spare[3].corners);
    TELL(grid[1]);
    TELL(grid[2][4]);
    TELL_AS("areas.c:twin", twin);
    TELL_AS("a.out:config.ratio", config.ratio);
    TELL_AS("areas-library:shared_value", shared_value);
    say("area config.wide %p 3", (void *)((char *)&config.whole + sizeof(config.whole)));
    say("area blob+0x20 %p 8", (void *)(blob + 32));
    say("area blob+3:2 %p 2", (void *)(blob + 3));
    first();
    second();
    tell_other();
    ready();
}

static void linked(char **arguments)
{
    say("running");
    touch_library();
    shared_value += 10;
}

/* Loads a library, twice. */
static void plugin(char **arguments)
{
    for (int round = 0; round < 2; round++) {
        void *library = dlopen(arguments[0], RTLD_NOW);

        if (!library)
            errx(1, "%s", dlerror());
        *(int *)dlsym(library, "plugin_own") += 1;
        dlclose(library);
    }
}

SCENARIOS({"names", names}, {"linked", linked}, {"plugin", plugin})
