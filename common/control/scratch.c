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

static enum call mapping_call(const struct agent *agent)
{
    return call_number(agent->cpu->arch, CALL_mmap2) >= 0 ? CALL_mmap2 : CALL_mmap;
}

static bool others_may_run(const struct control *control)
{
    struct stat tasks;

    /* The directory has two links of its own, and one for each thread. */
    return control->whole ? control->spared > 0
                          : fstatat(live_of(control->proc)->dir, "task", &tasks, 0) != 0 ||
                                tasks.st_nlink != 3;
}

/* Whether the arguments can go below the stack pointer. If the stack is small, that memory may
 * belong to something else. So it is restored afterwards, and no other thread may run meanwhile. */
static bool fits_on_stack(const struct agent *agent, struct scratch *scratch)
{
    const pid_t tid = agent->thread->tid;

    scratch->address = (agent->saved.value[agent->cpu->sp] - agent->cpu->red_zone - scratch->size) &
                       ~(uint64_t)(ALIGNMENT - 1);
    return scratch->size <= MOST_ON_STACK && !others_may_run(agent->thread->control) &&
           read_thread_memory(tid, scratch->address, scratch->before, scratch->size) ==
               scratch->size &&
           write_thread_memory(tid, scratch->address, scratch->before, scratch->size);
}

static int unmap(struct agent *agent, const struct scratch *scratch)
{
    int64_t result;

    return agent_plain_call(agent, CALL_munmap,
                            (uint64_t[MOST_ARGUMENTS]){scratch->address, scratch->size}, &result);
}

static int reserve(struct agent *agent, struct scratch *scratch)
{
    const uint64_t args[MOST_ARGUMENTS] = {0, scratch->size, PROT_READ | PROT_WRITE,
                                           MAP_PRIVATE | MAP_ANONYMOUS, (uint64_t)-1};
    const bool dry_run = agent->dry_run;
    int64_t address;

    if (scratch->size == 0 || fits_on_stack(agent, scratch))
        return 0;
    /* Nothing is mapped that could not be unmapped. */
    agent->dry_run = true;
    const int error = unmap(agent, scratch);
    agent->dry_run = dry_run;
    TRY(error);
    TRY(agent_plain_call(agent, mapping_call(agent), args, &address));
    if (address < 0)
        return fail(ENOMEM, "it cannot map memory for the agent: %s", strerror((int)-address));
    scratch->address = (uint64_t)address;
    scratch->mapped = true;
    return 0;
}

static int call_with(struct agent *agent, enum call call, const struct proc_argument *args,
                     size_t nargs, uint64_t next, int64_t *result)
{
    const pid_t tid = agent->thread->tid;
    uint64_t values[MOST_ARGUMENTS] = {0};

    for (size_t i = 0; i < nargs; next += roundup(args[i].size, ALIGNMENT), i++) {
        values[i] = args[i].size ? next : args[i].value;
        if (args[i].size && args[i].in && !agent->dry_run &&
            !write_thread_memory(tid, next, args[i].in, args[i].size))
            return fail(EIO, "cannot write the agent's arguments");
    }
    TRY(agent_plain_call(agent, call, values, result));
    for (size_t i = 0; i < nargs && !agent->dry_run && *result >= 0; i++)
        if (args[i].size && args[i].out &&
            read_thread_memory(tid, values[i], args[i].out, args[i].size) != args[i].size)
            return fail(EIO, "cannot read the agent's results");
    return 0;
}

int agent_call(struct agent *agent, enum call call, const struct proc_argument *args, size_t nargs,
               int64_t *result)
{
    struct scratch scratch = {0};
    int64_t answer = 0;

    for (size_t i = 0; i < nargs; i++) {
        if (i >= MOST_ARGUMENTS || args[i].size > MOST_BYTES)
            return fail(EINVAL, "too many arguments, or too large a one");
        scratch.size += roundup(args[i].size, ALIGNMENT);
    }
    TRY(reserve(agent, &scratch));
    const int error = call_with(agent, call, args, nargs, scratch.address, &answer);
    agent_renew_deadline(agent);
    if (scratch.mapped && agent->thread->stop != STOP_NONE)
        unmap(agent, &scratch);
    else if (scratch.size && !scratch.mapped)
        write_thread_memory(agent->thread->tid, scratch.address, scratch.before, scratch.size);
    TRY(error);
    if (result)
        *result = answer;
    else if (answer < 0)
        return fail((int)-answer, "its %s failed: %s", call_rows[call].name,
                    strerror((int)-answer));
    return 0;
}
