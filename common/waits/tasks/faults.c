/*
 * The file whose page a thread waits for. The kernel does not show the address of a fault, but it
 * is one that the thread's instruction or call uses, and whose page is absent.
 */
#include "arch/access.h"
#include "probes/threads.h"
#include "sources/live/live.h"
#include "waits/tasks/files.h"

enum { MOST_ADDRESSES = 8 };

struct fault {
    const struct waiter *waiter;
    struct proc *proc;
    uint64_t addresses[MOST_ADDRESSES];
    size_t count;
    bool is_address_known; /* if it is none of them, no file is to blame */
    struct vector *files;
};

static int note_residence(const struct proc_pages *pages, void *resident)
{
    *(bool *)resident = pages->state & PROC_PAGE_RESIDENT;
    return 0;
}

static bool is_resident(const struct fault *fault, uint64_t address)
{
    const uint64_t size = (uint64_t)getpagesize();
    const uint64_t start = address & ~(size - 1);
    bool resident = false;

    return proc_walk_pages(fault->proc, start, start + size, note_residence, &resident) == 0 &&
           resident;
}

static void suspect(struct fault *fault, uint64_t address)
{
    if (fault->count < COUNT(fault->addresses) && !is_resident(fault, address))
        fault->addresses[fault->count++] = address;
}

static size_t no_regset(void *context, unsigned note, void *buffer, size_t size)
{
    (void)context, (void)note, (void)buffer, (void)size;
    return 0;
}

/* This takes every register, which only BPF gives without a stop. */
static void suspect_operands(struct fault *fault, uint64_t pc)
{
    const struct waiter *waiter = fault->waiter;
    const struct progress now = read_progress(waiter->pid, waiter->tid);
    const uint64_t in_page = (uint64_t)getpagesize() - pc % (uint64_t)getpagesize();
    struct thread_table table = {.pid = waiter->pid};
    struct machine machine = {.code_size = LONGEST_INSTRUCTION, .regset = no_regset};
    struct thread_view view;
    struct effect effect;

    const int error = probe_thread(&table, waiter->tid, &now, &view);
    thread_table_deinit(&table);
    if (in_page < machine.code_size && !is_resident(fault, pc + in_page))
        machine.code_size = in_page;
    if (error || !peek_waiter(waiter, pc, machine.code, machine.code_size))
        return;
    machine.registers = view.registers;
    analyze_instruction(&machine, &effect);
    for (size_t i = 1; i < effect.count; i++) {
        suspect(fault, effect.touches[i].address);
        suspect(fault, effect.touches[i].address + effect.touches[i].size - 1);
    }
    /* The first write to a page that is present also asks its file system. */
    for (size_t i = 1; i < effect.count && fault->count == 0; i++)
        if (effect.touches[i].access & PROC_WATCH_WRITE)
            fault->addresses[fault->count++] = effect.touches[i].address;
    fault->is_address_known = fault->count > 0;
}

static void find_suspects(struct fault *fault)
{
    struct task_call call;

    if (read_task_call(AT_FDCWD, proc_path(fault->waiter->tid, "syscall").text, &call) != 0)
        return;
    if (call.number >= 0) {
        FOR_EACH(argument, call.args)
            suspect(fault, *argument);
    } else {
        suspect(fault, call.pc);
    }
    fault->is_address_known = call.number >= 0 || fault->count > 0;
    if (!fault->is_address_known)
        suspect_operands(fault, call.pc);
}

static int add_if_suspect(const struct proc_map *map, void *context)
{
    const struct fault *fault = context;
    const struct stuck_file *files = fault->files->items;
    bool is_suspect = !fault->is_address_known;

    for (size_t i = 0; i < fault->count; i++)
        is_suspect |= fault->addresses[i] >= map->start && fault->addresses[i] < map->end;
    if (!is_suspect || !map->path ||
        (fault->files->count > 0 && equal(files[fault->files->count - 1].path, map->path)))
        return 0;
    const struct stuck_file file = {.path = arena_strdup(fault->waiter->arena, map->path),
                                    .mount = mount_of_device(fault->waiter, map->device),
                                    .is_guess = !fault->is_address_known};

    if (!file.path)
        return fail_memory();
    /* Every program maps local files, so only one that a server has to send is worth a guess. */
    return !file.is_guess || is_served(&file.mount) ? VECTOR_ADD(fault->files, file) : 0;
}

int add_faulted_files(const struct waiter *waiter, struct vector *out)
{
    /* The waiter's handle is in the middle of a query. */
    AUTO_PROC struct proc *proc = NULL;

    if ((waiter->proc->flags & PROC_OPEN_NO_MEMORY) || proc_open_pid(waiter->pid, 0, &proc) != 0)
        return 0;
    struct fault fault = {.waiter = waiter, .proc = proc, .files = out};
    find_suspects(&fault);
    const int error = proc_walk_maps(proc, 0, add_if_suspect, &fault);
    return is_shortage(error) ? error : 0;
}
