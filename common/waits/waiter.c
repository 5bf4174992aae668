#include "waits/waiter.h"

#include "arch/arch.h"
#include "query/current_call.h"

static size_t read_memory(void *proc, uint64_t address, void *buffer, size_t size)
{
    return read_unless_hung(proc, address, buffer, size);
}

static enum call unpack_call(struct waiter *waiter, const struct arch *arch, enum call call)
{
    struct decoder decoder = {.arch = arch,
                              .limits = &(const struct decode_limits){0},
                              .read = read_memory,
                              .budget = sizeof(waiter->args),
                              .context = waiter->proc,
                              .call = call};
    struct builder unused = build_root(&decoder.arena, PROC_VALUE_RECORD);

    unpack_indirect_call(&decoder, &unused, waiter->args);
    arena_deinit(&decoder.arena);
    return decoder.call;
}

static void take_call(struct waiter *waiter, const struct proc_call *call)
{
    const struct arch *arch = arch_for_word_size((int)waiter->word_size);
    const enum call outer = arch ? call_of(arch, call->number) : CALL_UNKNOWN;
    enum call inner = CALL_UNKNOWN;

    memcpy(waiter->args, call->args, sizeof(waiter->args));
    if (outer == CALL_restart_syscall)
        inner = call_resumed_in(waiter->wchan, call->args);
    else if (is_multiplexer(outer) || outer == CALL_old_select)
        inner = unpack_call(waiter, arch, outer);
    waiter->call = inner == CALL_UNKNOWN ? call->name : call_rows[inner].name;
    /* This is what the C library makes of pause() on a CPU that lacks that call. */
    if (outer == CALL_ppoll && call->args[1] == 0 && call->args[2] == 0)
        waiter->call = "pause";
}

struct waiter waiter_of(struct proc *proc, struct arena *arena, const struct proc_lwpsinfo *info,
                        const struct proc_call *call)
{
    const int word_size = proc_word_size(proc);
    struct waiter waiter = {.proc = proc,
                            .arena = arena,
                            .pid = proc_pid(proc),
                            .tid = info->tid,
                            .state = info->state,
                            .word_size = word_size > 0 ? (unsigned)word_size : sizeof(long),
                            .wchan = info->wchan ? arena_strdup(arena, info->wchan) : NULL};

    if (call)
        take_call(&waiter, call);
    return waiter;
}

int ask_finders(const struct waiter *waiter, struct wait *out)
{
    static wait_finder *const of_sleeper[] = {find_suspension,  find_fuse_wait,
                                              find_task_wait,   find_descriptor_wait,
                                              find_kernel_wait, NULL};
    static wait_finder *const of_runnable[] = {find_throttling, NULL};

    for (wait_finder *const *finder = waiter->state == 'R' ? of_runnable : of_sleeper; *finder;
         finder++) {
        vector_deinit(&out->holders);
        *out = (struct wait){.detail = build_root(waiter->arena, PROC_VALUE_RECORD)};
        TRY((*finder)(waiter, out));
        if (out->kind)
            break;
    }
    return arena_check(waiter->arena);
}
