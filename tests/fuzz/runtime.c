/*
 * The readers of runtimes, on a stopped process whose memory seems to be corrupt or to change. Its
 * pid is in $FUZZ_DIRECTORY/pid. A first, clean reading shows which words the readers use. An input
 * is a list of edits to those, which are made to the bytes on their way from the process.
 */
#include "fuzz.h"
#include "stacks/runtimes/heap.h"
#include "stacks/unwind.h"
#include "util/files.h"

enum { DEPTH = 64, MOST_EDITS = 32, WORDS_A_READ = 48, WORD = sizeof(uint64_t) };

/* The words that loading a runtime reads would otherwise outnumber the rest. */
enum phase { LOADING, THREADS, TASKS, PHASES };

struct edit {
    uint32_t word;
    uint8_t phase, change;
    uint8_t shift;  /* of the operand, in bits */
    uint8_t period; /* unless it is 0, only some reads see the change */
    uint64_t operand;
};

struct used_word {
    uint64_t address, value;
};

static struct {
    pid_t pid;
    struct vector used[PHASES];
    struct vector *noting; /* during the clean reading */
    struct {
        struct used_word word;
        unsigned period, reads;
    } changes[MOST_EDITS];
    size_t nchanges;
    size_t threads, managed;
} run;

/* The linker sends every call of NAME to wrap_NAME, which may call real_NAME. */
#define WRAP(name)                                                                                 \
    __typeof__(name) real_##name __asm__("__real_" #name), wrap_##name __asm__("__wrap_" #name)

size_t read_thread_memory(pid_t tid, uint64_t address, void *buffer, size_t size);
WRAP(read_thread_memory);
WRAP(heap_read);
WRAP(heap_read_fresh);
WRAP(heap_number);
WRAP(copy_word);

static void note_use(uint64_t address, size_t size)
{
    const uint64_t end = address + size;
    size_t count = 0;

    for (address -= address % WORD; run.noting && address < end && count < WORDS_A_READ;
         address += WORD) {
        struct used_word word = {.address = address};

        /* Of a large block, only what is in use is of interest. */
        if (real_read_thread_memory(run.pid, address, &word.value, WORD) != WORD ||
            (word.value == 0 && size / WORD > WORDS_A_READ))
            continue;
        require(VECTOR_ADD(run.noting, word) == 0);
        count++;
    }
}

bool wrap_heap_read(struct heap *heap, uint64_t address, void *buffer, size_t size)
{
    note_use(address, size);
    return real_heap_read(heap, address, buffer, size);
}

bool wrap_heap_read_fresh(struct heap *heap, uint64_t address, void *buffer, size_t size)
{
    note_use(address, size);
    return real_heap_read_fresh(heap, address, buffer, size);
}

uint64_t wrap_heap_number(struct heap *heap, uint64_t address, size_t size)
{
    note_use(address, size);
    return real_heap_number(heap, address, size);
}

bool wrap_copy_word(struct memory_copy *copy, uint64_t address, size_t size, uint64_t *value)
{
    note_use(address, size);
    return real_copy_word(copy, address, size, value);
}

size_t wrap_read_thread_memory(pid_t tid, uint64_t address, void *buffer, size_t size)
{
    const size_t done = real_read_thread_memory(tid, address, buffer, size);

    for (size_t i = 0; i < run.nchanges; i++) {
        const struct used_word *word = &run.changes[i].word;
        const uint64_t start = MAX(address, word->address);
        const uint64_t end = MIN(address + done, word->address + WORD);

        if (start < end &&
            !(run.changes[i].period && run.changes[i].reads++ % run.changes[i].period == 0))
            memcpy((char *)buffer + (start - address),
                   (const char *)&word->value + (start - word->address), end - start);
    }
    return done;
}

static struct used_word pick(uint8_t phase, uint64_t index)
{
    const struct vector *words = &run.used[phase % PHASES];

    if (words->count == 0)
        words = &run.used[THREADS];
    return ((const struct used_word *)words->items)[index % words->count];
}

/* Another word's value or address is what makes loops, and objects of the wrong type. */
static struct used_word edited(const struct edit *edit)
{
    const struct used_word word = pick(edit->phase, edit->word);
    const struct used_word other = pick(edit->phase, edit->operand);
    const unsigned shift = edit->shift % 64;
    const uint64_t values[] = {0,
                               edit->operand,
                               other.value,
                               other.address,
                               word.address - (edit->operand % 32) * WORD,
                               word.value ^ UINT64_C(1) << shift,
                               word.value + (uint64_t)(int8_t)edit->operand,
                               word.value ^ (edit->operand & UINT8_MAX) << (shift & ~7U),
                               word.value | (uint64_t)INT32_MAX << (shift & 32)};

    return (struct used_word){word.address, values[edit->change % COUNT(values)]};
}

static void check_frames(const struct proc_frame *const *frames, size_t count)
{
    for (size_t i = 0; i < count; i++)
        run.managed += frames[i]->language != NULL;
}

static int check_stack(const struct proc_stack *stack, void *unused)
{
    /* Whatever a runtime's memory holds, it does not cost a thread its stack. */
    require(stack->nframes > 0);
    run.threads++;
    check_frames(stack->frames, stack->nframes);
    return inspect_stack(stack, unused);
}

static int check_task(const struct proc_task *task, void *unused)
{
    require(task->language);
    check_frames(task->frames, task->nframes);
    return inspect_task(task, unused);
}

static void read_process(bool is_clean)
{
    const unsigned options =
        PROC_STACKS_MANAGED | PROC_STACKS_LOCKS | PROC_STACKS_NO_STOP | PROC_STACKS_ARGS;
    const struct proc_runtime *const *runtimes;
    AUTO_PROC struct proc *proc = NULL;

    run.threads = run.managed = 0;
    require(proc_open_pid(run.pid, 0, &proc) == 0);
    run.noting = is_clean ? &run.used[LOADING] : NULL;
    require(proc_runtimes(proc, &runtimes) == 0);
    require(!is_clean || (runtimes[0] && !runtimes[0]->unread));
    run.noting = is_clean ? &run.used[THREADS] : NULL;
    require(proc_walk_stacks(proc, 0, options, DEPTH, check_stack, NULL) == 0);
    run.noting = is_clean ? &run.used[TASKS] : NULL;
    require(proc_walk_tasks(proc, options, DEPTH, check_task, NULL) == 0);
    run.noting = NULL;
}

/* A word that many threads lead to would otherwise get most of the edits. */
static void drop_repeats(struct vector *words)
{
    struct used_word *all = words->items;
    size_t kept = 0;

    vector_sort(words, sizeof(*all));
    for (size_t i = 0; i < words->count; i++)
        if (kept == 0 || all[kept - 1].address != all[i].address)
            all[kept++] = all[i];
    words->count = kept;
}

static size_t read_cleanly(void)
{
    AUTO_ARENA struct arena arena = {0};
    const char *path = getenv("FUZZ_DIRECTORY");
    AUTO_CLOSE const int directory = path ? open(path, O_PATH | O_DIRECTORY) : -1;
    char *text;

    require(directory >= 0 && read_file(&arena, directory, "pid", &text, NULL) == 0);
    run.pid = (pid_t)strtol(text, NULL, 10);
    read_process(true);
    require(run.managed > 0 && run.used[THREADS].count > 0);
    FOR_EACH(words, run.used)
        drop_repeats(words);
    return run.threads;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static size_t threads;
    struct edit edit;

    if (threads == 0)
        threads = read_cleanly();
    for (run.nchanges = 0; run.nchanges < MIN(size / sizeof(edit), MOST_EDITS); run.nchanges++) {
        memcpy(&edit, data + run.nchanges * sizeof(edit), sizeof(edit));
        run.changes[run.nchanges].word = edited(&edit);
        run.changes[run.nchanges].period = edit.period % 4 == 0 ? 2U + edit.period / 64 : 0;
        run.changes[run.nchanges].reads = edit.period / 4;
    }
    read_process(false);
    require(run.threads == threads);
    return 0;
}
