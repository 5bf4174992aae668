/* Memory in the target for what the agent's arguments point to. */
#include <sys/mman.h>
#include <sys/stat.h>

#include "control/borrow.h"

enum { ALIGNMENT = 16, MOST_ON_STACK = 1024, MOST_BYTES = 1 << 24 };

struct scratch {
    uint64_t address;
    size_t size;
    bool mapped;
    char before[MOST_ON_STACK];
};

static enum call mapping_call(const struct loan *loan)
{
    return call_number(loan->cpu->arch, CALL_mmap2) >= 0 ? CALL_mmap2 : CALL_mmap;
}

static bool others_may_run(const struct control *control)
{
    struct stat tasks;

    /* The directory has two links of its own, and one for each thread. */
    return control->whole ? control->spared > 0
                          : fstatat(live_of(control->proc)->dir, "task", &tasks, 0) != 0 ||
                                tasks.st_nlink != 3;
}

/* What lies below a small stack may be in use. So it is put back, and no thread may run meanwhile.
 */
static bool fits_on_stack(const struct loan *loan, struct scratch *scratch)
{
    const pid_t tid = loan->thread->tid;

    scratch->address = (loan->saved.value[loan->cpu->sp] - loan->cpu->red_zone - scratch->size) &
                       ~(uint64_t)(ALIGNMENT - 1);
    return scratch->size <= MOST_ON_STACK && !others_may_run(loan->thread->control) &&
           read_thread_memory(tid, scratch->address, scratch->before, scratch->size) ==
               scratch->size &&
           write_thread_memory(tid, scratch->address, scratch->before, scratch->size);
}

static int unmap(struct loan *loan, const struct scratch *scratch)
{
    int64_t result;

    return loan_call(loan, CALL_munmap, (uint64_t[MOST_ARGUMENTS]){scratch->address, scratch->size},
                     &result);
}

static int reserve(struct loan *loan, struct scratch *scratch)
{
    const uint64_t args[MOST_ARGUMENTS] = {0, scratch->size, PROT_READ | PROT_WRITE,
                                           MAP_PRIVATE | MAP_ANONYMOUS, (uint64_t)-1};
    const bool rehearsal = loan->rehearsal;
    int64_t address;

    if (scratch->size == 0 || fits_on_stack(loan, scratch))
        return 0;
    /* Nothing is mapped that could not be unmapped. */
    loan->rehearsal = true;
    const int error = unmap(loan, scratch);
    loan->rehearsal = rehearsal;
    TRY(error);
    TRY(loan_call(loan, mapping_call(loan), args, &address));
    if (address < 0)
        return fail(ENOMEM, "it cannot map memory for the agent: %s", strerror((int)-address));
    scratch->address = (uint64_t)address;
    scratch->mapped = true;
    return 0;
}

static int call_with(struct loan *loan, enum call call, const struct proc_argument *args,
                     size_t nargs, uint64_t next, int64_t *result)
{
    const pid_t tid = loan->thread->tid;
    uint64_t values[MOST_ARGUMENTS] = {0};

    for (size_t i = 0; i < nargs; next += roundup(args[i].size, ALIGNMENT), i++) {
        values[i] = args[i].size ? next : args[i].value;
        if (args[i].size && args[i].in && !loan->rehearsal &&
            !write_thread_memory(tid, next, args[i].in, args[i].size))
            return fail(EIO, "cannot write the agent's arguments");
    }
    TRY(loan_call(loan, call, values, result));
    for (size_t i = 0; i < nargs && !loan->rehearsal && *result >= 0; i++)
        if (args[i].size && args[i].out &&
            read_thread_memory(tid, values[i], args[i].out, args[i].size) != args[i].size)
            return fail(EIO, "cannot read the agent's results");
    return 0;
}

int agent_call(struct loan *loan, enum call call, const struct proc_argument *args, size_t nargs,
               int64_t *result)
{
    struct scratch scratch = {0};
    int64_t answer = 0;

    for (size_t i = 0; i < nargs; i++) {
        if (i >= MOST_ARGUMENTS || args[i].size > MOST_BYTES)
            return fail(EINVAL, "too many arguments, or too large a one");
        scratch.size += roundup(args[i].size, ALIGNMENT);
    }
    TRY(reserve(loan, &scratch));
    const int error = call_with(loan, call, args, nargs, scratch.address, &answer);
    renew(loan);
    if (scratch.mapped && loan->thread->stop != STOP_NONE)
        unmap(loan, &scratch);
    else if (scratch.size && !scratch.mapped)
        write_thread_memory(loan->thread->tid, scratch.address, scratch.before, scratch.size);
    TRY(error);
    if (result)
        *result = answer;
    else if (answer < 0)
        return fail((int)-answer, "its %s failed: %s", call_rows[call].name,
                    strerror((int)-answer));
    return 0;
}
