/* Spends known amounts, in a thread that ends and in one that stays, and tells its own auxv. */
#include <fcntl.h>
#include <pthread.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <time.h>

#include "../../targets/target.h"

enum { CHUNK = 1000, PAGES = 2048 };

static void read_chunks(int count)
{
    const int zeros = must(open("/dev/zero", O_RDONLY));
    char chunk[CHUNK];

    while (count-- > 0)
        must(read(zeros, chunk, sizeof(chunk)));
}

static void *passing(void *unused)
{
    struct timespec used = {0};

    read_chunks(300);
    while (used.tv_sec == 0 && used.tv_nsec < 100000000)
        must(clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used));
    return unused;
}

static void *staying(void *unused)
{
    const size_t page = (size_t)getpagesize();
    char *memory = mmap(NULL, PAGES * page, PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    (void)unused;
    madvise(memory, PAGES * page, MADV_NOHUGEPAGE);
    for (size_t i = 0; i < PAGES; i++)
        memory[i * page] = 1;
    read_chunks(50);
    say("tid %d", gettid());
    ready();
}

int main(void)
{
    static const char text[] = "known bytes";
    pthread_t thread;

    say("text %p\nentry %#lx\npage_size %#lx", (const void *)text, getauxval(AT_ENTRY),
        getauxval(AT_PAGESZ));
    say("random %#lx", getauxval(AT_RANDOM));
    must(-pthread_create(&thread, NULL, passing, NULL));
    must(-pthread_join(thread, NULL));
    must(-pthread_create(&thread, NULL, staying, NULL));
    wait_for_ever();
}
