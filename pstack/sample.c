/* --sample: taking the stacks of all operands at a steady rate. */
#include <poll.h>
#include <stdio.h>

#include "cli/suspend.h"
#include "cli/watchdog.h"
#include "pstack/profile.h"

enum { MOST_TRIES = 8, PROGRESS_MS = 200 };

struct sampled_process {
    const char *operand;
    struct proc *proc;
    const struct proc_psinfo *info;
    struct call_tree own, *tree;
    const char *end; /* NULL while it is being sampled */
    uint64_t samples, due, duration;
};

/* Not on a stack: the watchdog may have another thread carry on from here. */
static struct {
    struct sampled_process *targets;
    size_t count, next;
    struct call_tree shared;
    struct vector leaves; /* of the sample being taken */
    uint64_t start, tick, ticks, missed;
    uint64_t progress_at; /* 0 while no line of progress is shown */
    bool failed;
    char why_no_stack[256]; /* of the first sleeping thread that had none */
} run;

static uint64_t elapsed(void)
{
    return run.start ? monotonic_ns() - run.start : 0;
}

static uint64_t ticks_in(uint64_t time)
{
    return time / NS_PER_SEC * pstack_settings.rate +
           time % NS_PER_SEC * pstack_settings.rate / NS_PER_SEC;
}

static uint64_t time_of(uint64_t tick)
{
    return tick / pstack_settings.rate * NS_PER_SEC +
           tick % pstack_settings.rate * NS_PER_SEC / pstack_settings.rate;
}

static void show_progress(void)
{
    if (monotonic_ns() - run.progress_at < PROGRESS_MS * NS_PER_MS || !isatty(STDERR_FILENO))
        return;
    run.progress_at = monotonic_ns();
    fprintf(stderr, "\rsampling: %.1f s", (double)elapsed() / 1e9);
    if (pstack_settings.duration)
        fprintf(stderr, " of %g", (double)pstack_settings.duration / 1e9);
    fprintf(stderr, ", %" PRIu64 " taken, %" PRIu64 " missed; Ctrl-C ends it\033[K",
            run.tick - run.missed, run.missed);
}

static void clear_progress(void)
{
    if (run.progress_at)
        fputs("\r\033[K", stderr);
    run.progress_at = 0;
}

static void end_target(struct sampled_process *target, const char *why)
{
    target->end = why;
    target->due = run.tick;
    target->duration = elapsed();
}

static void give_up(struct sampled_process *target, int error)
{
    if ((error == ESRCH || error == ENOENT) && target->samples > 0) {
        end_target(target, "exited");
        return;
    }
    clear_progress();
    report_failure("sample", target->operand, error);
    run.failed = true;
    end_target(target, "failed");
}

/* Detects an exec: after one, a read through the handle fails, even if the new program has the same
 * addresses. */
static int touch_memory(struct proc *proc, const struct proc_psinfo *info)
{
    char byte;
    size_t done;

    return info->system ? 0 : proc_pread(proc, 0, &byte, sizeof(byte), &done);
}

/* This is done again after an exec, since all that a handle knows of the address space is then
 * wrong. */
static int open_target(struct sampled_process *target)
{
    AUTO_PROC struct proc *proc = NULL;
    const struct proc_psinfo *info;

    TRY(proc_open(target->operand, cli.open_flags, &proc));
    TRY(proc_psinfo(proc, &info));
    if (!is_live(info))
        return fail(ENOTSUP, "it holds one moment, and --sample needs a live process");
    /* The id may have passed to another process. */
    if (target->proc && proc_verify(target->proc) == ESRCH)
        return ESRCH;
    struct proc *const old = target->proc;
    target->proc = proc;
    target->info = info;
    proc = old;
    touch_memory(target->proc, info);
    return 0;
}

static int add_stack(const struct proc_stack *stack, void *context)
{
    struct sampled_process *target = context;

    if (stack->state == 'Z')
        return 0;
    if (stack_is_unseen(stack) && !run.why_no_stack[0])
        strlcpy(run.why_no_stack, stack->truncated, sizeof(run.why_no_stack));
    note_nameless_frames(stack);
    const struct call_node *leaf =
        call_tree_add_stack(target->tree, target->proc,
                            pstack_settings.group ? target->info->comm : stack->name, stack);
    return vector_append(&run.leaves, &leaf, sizeof(void *));
}

/* A sample counts only if the process ran one program from its start to its end. */
static int try_sample(struct sampled_process *target)
{
    run.leaves.count = 0;
    const int error = proc_walk_stacks(target->proc, 0, pstack_settings.options,
                                       pstack_settings.depth, add_stack, target);

    if (error == ECANCELED)
        return error;
    TRY(verify_since(target->proc, 0));
    TRY(error);
    if (touch_memory(target->proc, target->info) == ESRCH)
        return EAGAIN;
    if (run.leaves.count == 0)
        return fail_no_thread(target->proc);
    for (size_t i = 0; i < run.leaves.count; i++)
        ((struct call_node **)run.leaves.items)[i]->self++;
    target->samples++;
    return 0;
}

static void sample(struct sampled_process *target)
{
    int error = target->proc ? try_sample(target) : EAGAIN;

    for (int tries = 0; error == EAGAIN && !shortage_or(0) && tries < MOST_TRIES; tries++) {
        error = open_target(target);
        error = error ? error : try_sample(target);
    }
    /* A process that is in the middle of an exec only misses this sample. */
    if (shortage_or(error == ECANCELED || error == EAGAIN ? 0 : error))
        give_up(target, error);
}

/* The clock stands still while the job is stopped, so that no sample counts as missed. */
static bool resume(void)
{
    struct gap gap;

    clear_progress();
    const bool goes_on = wait_until_continued(&gap);
    run.start += gap.duration;
    return goes_on;
}

/* False if the user has asked to end. */
static bool sleep_until(uint64_t time)
{
    struct pollfd request = {.fd = proc_guard_fd(), .events = POLLIN};
    int ready;

    do {
        show_progress();
        const uint64_t now = elapsed();
        const uint64_t wait = MIN(time - MIN(time, now), PROGRESS_MS * NS_PER_MS);
        ready = ppoll(&request, 1, &(struct timespec){.tv_nsec = (long)wait}, NULL);
        ready = ready > 0 && !resume();
    } while (ready <= 0 && elapsed() < time);
    return ready <= 0;
}

/* Goes on to the latest sample that is due. Those before it are missed, and not made up for. */
static void advance(void)
{
    const uint64_t due = MIN(MAX(ticks_in(elapsed()), run.tick), run.ticks);

    run.missed += due - run.tick;
    run.tick = due;
}

/* Returns why it ended. */
static const char *sample_all(void)
{
    for (;;) {
        bool any_left = false;

        for (; run.next < run.count; run.next++)
            if (!run.targets[run.next].end)
                sample(&run.targets[run.next]);
        for (size_t i = 0; i < run.count; i++)
            any_left |= !run.targets[i].end;
        if (!any_left)
            return "exited";
        /* The first sample reads the symbols, so the clock starts after it. */
        run.start = run.start ? run.start : monotonic_ns();
        run.tick++;
        run.next = 0;
        if (!sleep_until(run.tick < run.ticks ? time_of(run.tick) : pstack_settings.duration))
            return "interrupted";
        advance();
        if (run.tick == run.ticks)
            return "duration";
    }
}

static uint64_t missed_by(const struct sampled_process *target)
{
    return target->due - MIN(target->due, target->samples);
}

static void put_profile(struct sampled_process *target)
{
    call_tree_lay_out(target->tree);
    begin_snapshot(target->info);
    open_object("profile");
    put_uint("rate", pstack_settings.rate);
    put_time("duration", target->duration / NS_PER_US * NS_PER_US);
    put_uint("samples", target->samples);
    put_uint("missed", missed_by(target));
    put_string("end", target->end);
    close_group();
    put_call_tree(target->tree);
    end_object();
}

/* `longest` is the target with the most samples, and `count` how many have any. */
static void draw(const struct sampled_process *longest, size_t count)
{
    AUTO_FREE char *title = NULL;
    AUTO_FREE char *subtitle = NULL;
    char others[48] = "";

    if (count > 1)
        snprintf(others, sizeof(others), " and %zu more", count - 1);
    need(asprintf(&title, "%s (%d)%s", longest->info->comm, longest->info->pid, others) > 0);
    need(asprintf(&subtitle,
                  "wall clock: %" PRIu64 " samples of each thread at %" PRIu64
                  " Hz in %.1f s, %" PRIu64 " missed",
                  longest->samples, pstack_settings.rate, (double)longest->duration / 1e9,
                  missed_by(longest)) > 0);
    print_flame_graph(&run.shared, title, subtitle);
}

static void write_profile(void)
{
    const struct sampled_process *longest = NULL;
    size_t count = 0;

    for (struct sampled_process *target = run.targets; target < run.targets + run.count; target++) {
        if (target->samples == 0)
            continue;
        count++;
        longest = longest && longest->samples >= target->samples ? longest : target;
        if (cli.json)
            put_profile(target);
    }
    if (!longest || cli.json)
        return;
    call_tree_lay_out(&run.shared);
    if (pstack_settings.svg)
        draw(longest, count);
    else
        print_folded(&run.shared);
    if (longest->end && equal(longest->end, "exited"))
        complain("%s ended after %.1f s", longest->operand, (double)longest->duration / 1e9);
    if (run.why_no_stack[0])
        complain("a sleeping thread had no stack: %s", run.why_no_stack);
    if (missed_by(longest) > 0)
        complain("missed %" PRIu64 " of %" PRIu64
                 " samples; lower the rate, or select fewer threads",
                 missed_by(longest), longest->due);
}

static _Noreturn void sample_and_finish(void);

/* The stuck thread keeps the target's handle, which is therefore not used again. */
static _Noreturn void take_over(void)
{
    give_up(
        &run.targets[run.next],
        fail(ETIMEDOUT, "the kernel gives no answer about it; pflags shows what it is stuck in"));
    sample_and_finish();
}

static _Noreturn void sample_and_finish(void)
{
    watchdog_start(take_over);
    const char *why = sample_all();

    for (size_t i = 0; i < run.count; i++)
        if (!run.targets[i].end && run.targets[i].samples == 0)
            give_up(&run.targets[i],
                    fail(EAGAIN, "the sampling ended before it gave one whole sample"));
        else if (!run.targets[i].end)
            end_target(&run.targets[i], why);
    clear_progress();
    write_profile();
    exit(cli_finish(run.failed ? EXIT_FAILURE : EXIT_SUCCESS));
}

int take_profile(void)
{
    static struct vector operands;

    run.failed = !expand_operands(&operands);
    run.count = operands.count;
    run.targets = calloc(run.count + 1, sizeof(*run.targets));
    need(run.targets);
    for (size_t i = 0; i < run.count; i++) {
        run.targets[i].operand = ((const char **)operands.items)[i];
        run.targets[i].tree = cli.json ? &run.targets[i].own : &run.shared;
    }
    run.ticks = pstack_settings.duration ? ticks_in(pstack_settings.duration - 1) + 1 : UINT64_MAX;
    sample_and_finish();
}
