/*
 * Since glibc 2.41, a function such as read() makes its system call through up to three shared
 * functions that deal with pthread_cancel(). They tell nothing about the program, and a stripped
 * libc has no names for them. So they are recognised by the code: they are what pause() and
 * clock_nanosleep() call.
 */
#include "stacks/unwind.h"
#include "symbols/module.h"

enum { MOST_FRAMES = 3, LARGEST_WRAPPER = 512 };

static bool has_call_to(struct space *space, const struct frame_abi *abi, uint64_t start,
                        uint64_t size, uint64_t callee)
{
    uint8_t code[LONGEST_CALL + LARGEST_WRAPPER] = {0};
    const size_t got = space_read(space, start, code + LONGEST_CALL, MIN(size, LARGEST_WRAPPER));
    uint64_t target;

    for (size_t end = 1; end <= got; end++)
        if (abi->follows_call(code + end, start + end, &target) && target == callee)
            return true;
    return false;
}

static bool begins_cancellation_code(struct space *space, const struct frame_abi *abi,
                                     struct region *region, uint64_t address)
{
    static const char *const wrappers[] = {"pause", "clock_nanosleep", "__clock_nanosleep_time64"};
    struct module *module = region_module(space, region);
    const char *name = module ? module_own_symbol(module, address - region->bias) : NULL;
    uint64_t start;
    uint64_t size;

    if (name)
        return equal(name, "__syscall_cancel") || equal(name, "__internal_syscall_cancel");
    /* Other libraries export these wrappers too, in order to intercept them. */
    if (!module || !module_export(module, "gnu_get_libc_version", &start, &size))
        return false;
    FOR_EACH(wrapper, wrappers)
        if (module_export(module, *wrapper, &start, &size) &&
            has_call_to(space, abi, start + region->bias, size, address))
            return true;
    return false;
}

static bool follows_cancellable_call(struct space *space, const struct frame_abi *abi,
                                     uint64_t return_address)
{
    struct region *region = space_region(space, return_address - 1);
    uint8_t before[LONGEST_CALL];
    uint64_t target;

    return space_read(space, return_address - sizeof(before), before, sizeof(before)) ==
               sizeof(before) &&
           abi->follows_call(before, return_address, &target) &&
           space_region(space, target) == region &&
           begins_cancellation_code(space, abi, region, target);
}

/* The pc is after the instruction, or on it if the kernel is going to restart the call. */
static bool is_at_system_call(struct space *space, const struct frame_abi *abi, uint64_t pc)
{
    const struct instruction *call = &abi->cpu->call_instruction;
    uint8_t code[2 * sizeof(call->bytes)];

    return space_read(space, pc - call->length, code, 2 * call->length) == 2 * call->length &&
           (memcmp(code, call->bytes, call->length) == 0 ||
            memcmp(code + call->length, call->bytes, call->length) == 0);
}

/* Many threads wait at the same pc, so its site keeps the answer. */
static bool leads_to_kernel(struct space *space, const struct frame_abi *abi, uint64_t pc,
                            bool at_return)
{
    struct unwind_site *site = (struct unwind_site *)unwind_site_at(space, abi, pc, at_return);

    if (!site)
        return false;
    if (!site->call_is_read)
        site->leads_to_kernel =
            (at_return ? follows_cancellable_call : is_at_system_call)(space, abi, pc);
    site->call_is_read = true;
    return site->leads_to_kernel;
}

static bool is_in_vdso(const struct space *space, uint64_t pc)
{
    const struct region *region = space_region(space, pc);
    return region && region->code && region->code->kind == PROC_KIND_VDSO;
}

size_t mark_cancellation_code(struct stack_walk *walk, const struct frame_abi *abi,
                              uint64_t return_address)
{
    struct space *space = walk->space;
    struct unwind_step *steps = walk->steps.items;
    const size_t count = walk->steps.count;
    size_t top = count - 1;
    size_t marked = 0;

    while (top > 0 && steps[top].at_return && count - top <= MOST_FRAMES)
        top--;
    if (steps[top].at_return || steps[top].is_signal || !space->is_linux)
        return 0;
    /* On i386 the instruction itself can be in the vdso. */
    const size_t first = top + is_in_vdso(space, steps[top].pc);
    const struct region *libc = space_region(space, return_address - 1);

    if (!libc || first == count || count - first > MOST_FRAMES)
        return 0;
    for (size_t i = first; i < count; i++)
        if (space_region(space, steps[i].pc - steps[i].at_return) != libc)
            return 0;
    if (!leads_to_kernel(space, abi, steps[top].pc, false) ||
        !leads_to_kernel(space, abi, return_address, true))
        return 0;
    for (size_t i = first; i < count; i++) {
        marked += !steps[i].cancellation;
        steps[i].cancellation = true;
    }
    return marked;
}
