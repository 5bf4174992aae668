/* Sleeps in main > enter > code that it has generated > park, and says where that code is. */
#include <stdint.h>
#include <sys/mman.h>

#include "../../targets/target.h"

/* Makes a frame record, and calls its argument. */
#if defined(__x86_64__)
static const uint8_t code[] = {0x55, 0x48, 0x89, 0xe5, 0xff, 0xd7, 0x5d, 0xc3};
#elif defined(__i386__)
static const uint8_t code[] = {0x55, 0x89, 0xe5, 0x83, 0xec, 0x08, 0xff, 0x55, 0x08, 0xc9, 0xc3};
#else
static const uint32_t code[] = {0xa9bf7bfd, 0x910003fd, 0xd63f0000, 0xa8c17bfd, 0xd65f03c0};
#endif

static void park(void)
{
    ready();
}

static __attribute__((noinline)) void enter(void (*generated)(void (*)(void)))
{
    generated(park);
    say("returned");
}

int main(void)
{
    char *page = mmap(NULL, sizeof(code), PROT_READ | PROT_WRITE | PROT_EXEC,
                      MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    if (page == MAP_FAILED)
        err(1, "mmap");
    memcpy(page, code, sizeof(code));
    __builtin___clear_cache(page, page + sizeof(code));
    say("code %jx", (uintmax_t)(uintptr_t)page);
    enter((void (*)(void (*)(void)))page);
    return 0;
}
