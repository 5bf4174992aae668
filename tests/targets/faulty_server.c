/* A server with the faults that docs/recipes.md looks for, all at once. */
#include <fcntl.h>
#include <sys/mman.h>

#include "target.h"

#define LEAK_SIZE ((size_t)256 * 1024)
#define LEAKS 900

struct {
    char name[8];
    long limit;
} config = {.limit = 100};

__attribute__((noinline)) static void set_name(size_t length, char fill)
{
    for (volatile char *byte = (char *)&config; length-- > 0; byte++)
        *byte = fill;
}

__attribute__((noinline)) static void leak(void)
{
    char *memory =
        mmap(NULL, LEAK_SIZE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    if (memory != MAP_FAILED)
        memset(memory, 1, LEAK_SIZE);
    must(open("journal", O_WRONLY | O_CREAT, 0600));
}

__attribute__((noinline)) static void ask_backend(void)
{
    usleep(20 * 1000);
}

int main(void)
{
    const int log = must(open("old.log", O_WRONLY | O_CREAT, 0600));

    must(ftruncate(log, 12345));
    must(unlink("old.log"));
    for (int round = 0;; round++) {
        if (round < LEAKS)
            leak();
        if (round == 5)
            say("ready");
        if (open("/etc/faulty_server/absent.conf", O_RDONLY) >= 0)
            return 1;
        set_name(sizeof(config.name) + 1, (char)('a' + round % 26));
        ask_backend();
    }
}
