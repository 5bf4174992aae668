/* The native frames that run PHP code: execute_ex(), and what opcache's JIT has generated. */
#include "stacks/runtimes/php/php.h"

/* The JIT keeps the stack pointer as it is, or lowers it by a few aligned words. */
enum { STACK_ALIGNMENT = 16, LARGEST_JIT_FRAME = 128 };

static bool starts_with_name(const char *symbol, const char *name)
{
    return symbol && strncmp(symbol, name, strlen(name)) == 0;
}

static bool enters_vm(const char *symbol)
{
    return starts_with_name(symbol, "zend_execute") ||
           starts_with_name(symbol, "zend_call_function") ||
           starts_with_name(symbol, "zend_generator_resume");
}

static const struct unwind_rule *rule_at(const struct runtime *runtime, uint64_t pc, bool at_return)
{
    const struct unwind_site *site = unwind_site_at(runtime->space, runtime->abi, pc, at_return);

    return site && site->rules[0] && !site->rules[0]->is_inferred ? site->rules[0] : NULL;
}

static bool is_same_rule(const struct unwind_rule *a, const struct unwind_rule *b)
{
    if (!a || !b || a->count != b->count || a->kept != b->kept || a->cfa.count != b->cfa.count)
        return false;
    for (size_t i = 0; i < a->cfa.count; i++)
        if (a->cfa.ops[i].atom != b->cfa.ops[i].atom ||
            a->cfa.ops[i].number != b->cfa.ops[i].number ||
            a->cfa.ops[i].number2 != b->cfa.ops[i].number2)
            return false;
    return true;
}

/* The rule for the body of execute_ex(). One of three places might be in an epilogue. */
static const struct unwind_rule *vm_rule(const struct runtime *runtime)
{
    const struct php *php = runtime->state;
    const uint64_t quarter = php->execute_ex_size / 4;
    const struct unwind_rule *first = rule_at(runtime, php->execute_ex + quarter, false);

    return is_same_rule(first, rule_at(runtime, php->execute_ex + 2 * quarter, false))
               ? first
               : rule_at(runtime, php->execute_ex + 3 * quarter, false);
}

/* Opcache's code is shared between processes, unlike that of PCRE's JIT. */
static bool may_be_jit_code(const struct runtime *runtime, uint64_t pc)
{
    struct region *region = space_region(runtime->space, pc);

    return region && region->code &&
           region->code->flags & (PROC_MAP_SHARED | PROC_MAP_SHARING_UNKNOWN) &&
           !region_module(runtime->space, region);
}

bool php_is_jit_step(const struct runtime *runtime, const struct unwind_step *step)
{
    return may_be_jit_code(runtime, step->pc);
}

static bool is_in_php(const struct runtime *runtime, uint64_t pc)
{
    return region_module(runtime->space, space_region(runtime->space, pc)) == runtime->module;
}

bool php_is_vm_step(const struct runtime *runtime, const struct native_thread *thread, size_t step)
{
    const struct php *php = runtime->state;
    const struct unwind_step *own = &thread->steps[step];
    const bool is_last = step + 1 == thread->nsteps;

    if (own->pc - own->at_return - php->execute_ex < php->execute_ex_size)
        return true;
    if (php_is_jit_step(runtime, own))
        return is_last || own[1].pc - 1 - php->execute_ex >= php->execute_ex_size;
    if (!is_in_php(runtime, own->pc))
        return false;
    const char *symbol = step_symbol(runtime, thread, step);

    /* The compiler moves the rare paths, such as those that warn, to a part that has no name in a
     * stripped build. It has the frame of the rest. */
    return symbol ? starts_with_name(symbol, "execute_ex")
                  : !is_last && enters_vm(step_symbol(runtime, thread, step + 1)) &&
                        is_same_rule(rule_at(runtime, own->pc, own->at_return), vm_rule(runtime));
}

static bool apply_rule(const struct runtime *runtime, const struct unwind_rule *rule,
                       const struct cursor *cursor, struct generated_step *step)
{
    const struct cpu *cpu = runtime->abi->cpu;
    struct expression_scope scope = {runtime->abi, cursor, .copy = step->stack};

    step->caller.known = 0;
    if (evaluate_expression(&scope, rule->cfa, false, &scope.cfa) != FOUND)
        return false;
    cursor_set(&step->caller, cpu->sp, scope.cfa);
    for (size_t i = 0; i < rule->count; i++) {
        uint64_t value;

        if (evaluate_expression(&scope, rule->saved[i].where, true, &value) == FOUND)
            cursor_set(&step->caller, rule->saved[i].index, value);
    }
    step->caller.registers.value[cpu->pc] &= runtime->space->address_mask;
    return cursor_has(&step->caller, cpu->pc);
}

static bool returns_to_vm_entry(const struct runtime *runtime, uint64_t pc)
{
    const struct frame_run *run =
        is_in_php(runtime, pc) ? space_frames(runtime->space, pc, true, false) : NULL;

    return run && enters_vm(run->frames[0].symbol) &&
           is_return_address(runtime->space, runtime->abi, pc);
}

/* The VM jumps to generated code and does not call it, so that code has the VM's frame. */
enum generated_outcome php_leave_jit_frame(struct runtime *runtime, struct generated_step *step)
{
    const struct cpu *cpu = runtime->abi->cpu;
    struct cursor cursor = *step->cursor;
    const struct unwind_rule *rule =
        may_be_jit_code(runtime, cursor.registers.value[cpu->pc]) ? vm_rule(runtime) : NULL;

    for (size_t lowered = 0; rule && lowered <= LARGEST_JIT_FRAME; lowered += STACK_ALIGNMENT) {
        cursor.registers.value[cpu->sp] = step->cursor->registers.value[cpu->sp] + lowered;
        if (apply_rule(runtime, rule, &cursor, step) &&
            returns_to_vm_entry(runtime, step->caller.registers.value[cpu->pc]))
            return HAS_CALLER;
    }
    return NOT_GENERATED;
}

/* A step keeps few registers, so the way to it is walked again. */
uint64_t php_opline_in_register(const struct runtime *runtime, const struct native_thread *thread,
                                size_t step, uint64_t frame)
{
    const struct php_cpu *cpu = php_cpu_of(runtime);
    const uint8_t frame_register = runtime->abi->of_column[cpu->frame_column];
    const uint8_t opline_register = runtime->abi->of_column[cpu->opline_column];
    const uint64_t missed = thread->stack->missed;
    struct stack_walk walk = {runtime->space, thread->stack, step + 1, .keeps_cursors = true};
    uint64_t opline = 0;

    walk_frames(&walk, *thread->start);
    const struct cursor *cursor =
        step < walk.cursors.count ? (const struct cursor *)walk.cursors.items + step : NULL;

    if (cursor && cursor->registers.value[runtime->abi->cpu->pc] == thread->steps[step].pc &&
        cursor_has(cursor, frame_register) && cursor_has(cursor, opline_register) &&
        cursor->registers.value[frame_register] == frame)
        opline = cursor->registers.value[opline_register];
    thread->stack->missed = missed;
    vector_deinit(&walk.steps);
    vector_deinit(&walk.cursors);
    return opline;
}
