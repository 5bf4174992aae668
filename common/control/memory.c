/* PCREAD and PCWRITE. */
#include "control/internal.h"

void control_forget_address_space(struct control *control)
{
    cleanup_close(&control->memory);
    control->memory = -1;
    control->call_instruction = 0;
    control->arch = NULL;
    breakpoints_drop(control);
    if (control->watching)
        control->watching->drop(control);
}

int proc_read(struct proc *proc, uint64_t address, void *buffer, size_t size)
{
    for (size_t have = 0, got; have < size; have += got) {
        TRY(proc_pread(proc, address + have, (char *)buffer + have, size - have, &got));
        if (got == 0)
            return fail(EIO, "nothing can be read at 0x%jx", (uintmax_t)(address + have));
    }
    return 0;
}

static bool open_memory(struct control *control)
{
    if (control->memory < 0)
        control->memory = openat(live_of(control->proc)->alive_dir, "mem", O_WRONLY | O_CLOEXEC);
    return control->memory >= 0;
}

size_t control_write_memory(struct control *control, uint64_t address, const void *buffer,
                            size_t size)
{
    size_t done = 0;

    open_memory(control);
    for (ssize_t put; done < size; done += (size_t)put) {
        put = pwrite(control->memory, (const char *)buffer + done, size - done,
                     (off_t)(address + done));
        if (put <= 0)
            break;
    }
    return done;
}

int proc_write(struct proc *proc, uint64_t address, const void *buffer, size_t size)
{
    struct control *control;

    TRY(control_of(proc, &control));
    if (!open_memory(control))
        return live_failure(proc, last_errno(), "memory");

    /* So that a write that fails midway can be taken back. */
    AUTO_FREE char *before = scoped(malloc(MAX(size, 1)));
    if (!before)
        return fail_memory();
    TRY(proc_read(proc, address, before, size));
    const size_t done = control_write_memory(control, address, buffer, size);
    if (done == size)
        return 0;
    control_write_memory(control, address, before, done);
    return fail(EIO, "nothing can be written at 0x%jx", (uintmax_t)(address + done));
}

int proc_breakpoint(struct proc *proc, const void **bytes, size_t *size)
{
    const struct cpu *cpu = cpu_of(arch_for_word_size(proc_word_size(proc)));

    if (!cpu)
        return fail(ENOTSUP, "its instruction set is not known");
    *bytes = cpu->breakpoint.bytes;
    *size = cpu->breakpoint.length;
    return 0;
}
