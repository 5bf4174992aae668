/* The events of the kernel's records, made by the same decoders as those of a stop. */
#include "control/control.h"
#include "trace/bpf/plan.h"
#include "trace/bpf/reader.h"

static struct trace_event event_of(enum trace_kind kind, const struct record_head *head,
                                   uint64_t time)
{
    struct trace_event event = trace_make_event(kind, NULL, (pid_t)head->tid, time);

    event.pid = (pid_t)head->pid;
    event.threaded = (head->flags & IS_THREADED) || head->tid != head->pid;
    return event;
}

/* The counts of lost events that the loaded program has last sent, and those that we have reported.
 */
static struct losses told, reported;

void trace_forget_losses(void)
{
    told = reported = (struct losses){0};
}

void trace_report_losses(const struct losses *so_far, uint64_t time)
{
    static const struct loss_cause causes[LOSS_CAUSES] = {
        [LOST_TO_BUFFER] = {"buffer", "the buffer was full"},
        [LOST_TO_TABLE] = {"threads", "the table of threads had no room"},
        [LOST_TO_PREEMPTION] = {"preemption", "the kernel preempted the BPF program"}};

    for (size_t i = 0; i < LOSS_CAUSES; i++) {
        if (so_far->by_cause[i] <= reported.by_cause[i])
            continue;
        struct trace_event event = trace_make_event(TRACE_LOST, NULL, -1, time);
        event.count = so_far->by_cause[i] - reported.by_cause[i];
        event.cause = &causes[i];
        reported.by_cause[i] = so_far->by_cause[i];
        trace_state.lost += event.count;
        trace_report(&event, NULL);
    }
}

static const struct arch *arch_of(const struct record_head *head)
{
    return (head->flags & IS_COMPAT) && compat_arch ? compat_arch : native_arch;
}

static int copied_protocol(void *copies, int fd)
{
    (void)fd;
    return ((const struct call_copies *)copies)->records[0]->netlink;
}

static void decode_inputs(struct tracee *tracee, struct call_copies *copies)
{
    static struct decode_limits limits;
    const struct record_head *head = copies->records[0];
    struct proc_call call;

    describe_call(arch_of(head), head->number, (const uint64_t *)head->args, &call);
    limits = trace_plan_limits(trace_state.settings->limits(&call, false));
    tracee->decoder.read = read_copies;
    tracee->decoder.netlink_protocol = copied_protocol;
    tracee->decoder.context = copies;
    tracee->find_descriptor = find_copied_descriptor;
    tracee->finder_context = copies;
    copies->phase = PHASE_ENTRY;
    begin_traced_call(tracee, &call, &limits);
}

/* NULL unless all `count` were copied, or `count` is negative. */
static const char *const *split_strings(struct arena *arena, const struct piece *piece, int count)
{
    const char *const *list =
        piece ? split_at_nuls(arena, (const char *)(piece + 1), piece->length) : NULL;
    int found = 0;

    while (list && list[found])
        found++;
    return count < 0 || found == count ? list : NULL;
}

static void note_exec(struct tracee *tracee, const struct record_head *exec)
{
    static const char *const none[] = {NULL};
    const char *const *envp =
        split_strings(&tracee->decoder.arena, record_piece_at(exec, exec->args[1]), -1);

    tracee->call.argc = exec->number;
    tracee->call.argv =
        split_strings(&tracee->decoder.arena, record_piece_at(exec, exec->args[0]), exec->number);
    tracee->call.envp = !trace_state.settings->environments ? NULL : envp ? envp : none;
}

static void forget(void **record)
{
    free(*record);
    *record = NULL;
}

static void take_call(struct tracee *tracee, const struct record_head *head)
{
    struct call_copies copies = {
        {head, head->flags & IS_SPILLED ? tracee->entry_record : NULL, tracee->exec_record},
        PHASE_ENTRY,
        false};
    struct trace_event event = event_of(TRACE_CALL, head, head->ended);
    struct traced_call *call = &tracee->call;

    decode_inputs(tracee, &copies);
    call->end = head->flags & IS_UNFINISHED        ? CALL_UNFINISHED
                : call->result_kind == RESULT_NONE ? CALL_NEVER_RETURNS
                                                   : CALL_RETURNED;
    call->duration = call->end == CALL_NEVER_RETURNS || (head->flags & IS_LATE)
                         ? PROC_UNKNOWN
                         : head->ended - head->began;
    call->child = (pid_t)head->child;
    if (tracee->exec_record && call->end == CALL_RETURNED && head->result == 0 &&
        is_exec(tracee->decoder.call) && call->args)
        note_exec(tracee, tracee->exec_record);
    copies.phase = PHASE_EXIT;
    if (call->end == CALL_RETURNED)
        end_traced_call(tracee, head->result);
    /* The kernel has said itself that the pointer is bad. */
    call->incomplete = copies.lacked && call->call.error != EFAULT;
    event.call = call;
    trace_report(&event, &(struct trace_stop){.tracee = tracee});
    forget(&tracee->entry_record);
    forget(&tracee->exec_record);
}

static void report_unfinished(enum trace_kind kind, struct tracee *tracee,
                              const struct record_head *head, uint64_t time)
{
    struct call_copies copies = {
        {head, head->flags & IS_SPILLED ? tracee->entry_record : NULL}, PHASE_ENTRY, false};
    struct trace_event event = event_of(kind, head, time);

    decode_inputs(tracee, &copies);
    event.call = &tracee->call;
    trace_report(&event, &(struct trace_stop){.tracee = tracee});
}

static void take_birth(struct tracee *tracee, const struct record_head *head)
{
    report_unfinished(TRACE_BORN, tracee, head, head->ended);
}

void trace_report_sleeper(const struct thread_state *state, uint64_t now)
{
    struct tracee *tracee = tracee_get((pid_t)state->head.pid, (pid_t)state->head.tid);

    if (!tracee || tracee->entered_at == state->head.began || state->head.length > KEPT_BYTES)
        return;
    tracee->entered_at = state->head.began;
    report_unfinished(TRACE_SLEEPING, tracee, &state->head, now);
}

void trace_report_old_sleeper(pid_t pid, pid_t tid, const struct proc_call *call, uint64_t now)
{
    /* A thread that has sent any record since has come out of that call. */
    struct tracee *tracee = tracee_find(tid) ? NULL : tracee_get(pid, tid);
    struct trace_event event = event_of(
        TRACE_SLEEPING, &(struct record_head){.pid = (uint32_t)pid, .tid = (uint32_t)tid}, now);

    if (!tracee)
        return;
    tracee->find_descriptor = NULL;
    begin_traced_call(tracee, call, trace_state.settings->limits(call, false));
    event.call = &tracee->call;
    trace_report(&event, NULL);
}

static void keep_record(void **slot, const struct record_head *head)
{
    forget(slot);
    if ((*slot = malloc(head->length)))
        memcpy(*slot, head, head->length);
}

static void take_entry(struct tracee *tracee, const struct record_head *head)
{
    keep_record(&tracee->entry_record, head);
}

static void take_exec(struct tracee *tracee, const struct record_head *head)
{
    struct tracee *former = head->child == head->tid ? NULL : tracee_find((pid_t)head->child);

    if (former) {
        forget(&tracee->entry_record);
        tracee->entry_record = former->entry_record;
        former->entry_record = NULL;
        tracee_destroy(former);
    }
    keep_record(&tracee->exec_record, head);
    trace_state.command_ran |= (pid_t)head->pid == current_session.command;
}

static void take_signal(struct tracee *tracee, const struct record_head *head)
{
    static const char *const dispositions[] = {"default", "ignored", "caught"};
    const struct signal_record *record = (const void *)head;
    const struct trace_stop stop = {.tracee = tracee};
    AUTO_ARENA struct arena arena = {0};
    struct trace_event event = event_of(TRACE_FAULT, head, head->ended);
    struct traced_call broken = {0};
    siginfo_t info = {0};

    memcpy(&info, record->siginfo, sizeof(record->siginfo));
    event.siginfo = decode_siginfo(&arena, &info);
    event.number = record->pc ? fault_of_signal(&info) : 0;
    event.pc = record->pc;
    if (event.number && proc_set_has(&trace_state.settings->faults, event.number))
        trace_report(&event, &stop);

    describe_call(arch_of(head), head->number, (const uint64_t *)head->args, &broken.call);
    event.kind = TRACE_SIGNAL;
    event.number = (int)head->result;
    event.disposition = dispositions[MIN(record->handler, COUNT(dispositions) - 1)];
    event.call = head->number >= 0 ? &broken : NULL;
    if (!proc_set_has(&trace_state.settings->signals, event.number))
        return;
    trace_report(&event, &stop);
    if (record->handler == 0 && (event.number == SIGSTOP || event.number == SIGTSTP ||
                                 event.number == SIGTTIN || event.number == SIGTTOU)) {
        event.kind = TRACE_JOB_STOP;
        event.siginfo = NULL;
        trace_report(&event, &stop);
    }
}

static void take_thread_end(struct tracee *tracee, const struct record_head *head)
{
    (void)head;
    tracee_destroy(tracee);
}

static void take_exit(struct tracee *tracee, const struct record_head *head)
{
    struct trace_event event = event_of(TRACE_EXIT, head, head->ended);

    tracee_destroy(tracee);
    event.number = (int)head->result;
    trace_report(&event, NULL);
}

void trace_take_record(const struct record_head *head, size_t length)
{
    static void (*const takers[])(struct tracee *, const struct record_head *) = {
        [RECORD_OF_CALL] = take_call,     [RECORD_OF_ENTRY] = take_entry,
        [RECORD_OF_BIRTH] = take_birth,   [RECORD_OF_EXEC] = take_exec,
        [RECORD_OF_SIGNAL] = take_signal, [RECORD_OF_THREAD_END] = take_thread_end,
        [RECORD_OF_EXIT] = take_exit};

    if (length == sizeof(told))
        memcpy(&told, head, sizeof(told));
    if (length < sizeof(*head) || head->length > length || head->kind >= COUNT(takers))
        return;
    if (head->ended)
        trace_report_losses(&told, head->ended);
    struct tracee *tracee = tracee_get((pid_t)head->pid, (pid_t)head->tid);
    if (tracee)
        takers[head->kind](tracee, head);
}
