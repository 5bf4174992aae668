/*
 * Turns the table of calls into chains of nodes that tell the kernel what to copy. A chain is built
 * from its end: each function takes the node that comes next, and returns the one to start at. To
 * copy more than the decoder will read does no harm.
 */
#include "trace/bpf/plan.h"

#include "syscall/fields.h"

struct planner {
    struct trace_plan *plan;
    const struct trace_settings *settings;
    size_t count;
    struct decoder decoder; /* for its layouts */
    struct decode_limits limits;
    enum phase phase;
    bool has_messages, has_paths;
};

/* The arguments of a call or the members of a structure, with the offset of each. */
struct field_group {
    const struct field *fields;
    size_t places[MOST_MEMBERS];
};

/* How much further than their own field some renderers read. */
static size_t extra_bytes(const struct planner *planner, const struct field *element)
{
    enum { CAPABILITY_HALF = 12, MOUNT_STRINGS = 4096 };

    return element->render == render_capabilities     ? CAPABILITY_HALF
           : element->render == render_mount_status   ? MOUNT_STRINGS
           : element->render == render_queued_message ? MIN(planner->limits.data, UINT16_MAX / 2)
                                                      : 0;
}

static uint16_t add(struct planner *planner, struct node node)
{
    if (++planner->count >= MOST_NODES)
        return 0;
    planner->plan->nodes[planner->count] = node;
    planner->plan->node_kinds |= 1U << node.kind;
    return (uint16_t)planner->count;
}

static struct node node_at(const struct planner *planner, enum node_kind kind,
                           const struct field *field, size_t at, uint16_t next)
{
    const size_t width =
        MIN(field_width_of(&planner->decoder, field), planner->decoder.arch->word_size);
    return (struct node){.kind = kind, .width = (uint8_t)width, .at = (uint16_t)at, .next = next};
}

static uint16_t plan_field(struct planner *planner, const struct field *field, size_t at,
                           const struct field_group *siblings, bool is_nested, uint16_t next);

static void set_count(const struct planner *planner, struct node *node, const struct field *field,
                      const struct field_group *siblings)
{
    static const uint8_t rules[] = {[COUNT_SIBLING] = COUNT_IS_FIELD,
                                    [COUNT_FILLED] = COUNT_IS_FIELD,
                                    [COUNT_RESULT] = COUNT_IS_RESULT,
                                    [COUNT_POINTED] = COUNT_IS_POINTED,
                                    [COUNT_BITS] = COUNT_IS_BITS};

    if (field->count == COUNT_FIXED || !siblings) {
        node->most = (uint32_t)MIN(node->most, MAX(field->size, 1));
        return;
    }
    node->count_rule = rules[field->count];
    node->count_at = (uint16_t)siblings->places[field->sibling];
    node->count_width = node_at(planner, NODE_COPY, &siblings->fields[field->sibling], 0, 0).width;
}

static uint16_t plan_pointer(struct planner *planner, const struct field *field, size_t at,
                             const struct field_group *siblings, uint16_t next)
{
    struct node node =
        node_at(planner, field->count == COUNT_STRING ? NODE_STRING : NODE_COPY, field, at, next);
    const size_t size =
        field->element ? field_layout_of(&planner->decoder, field->element).size : 0;

    planner->has_paths |= field->role == PROC_ROLE_PATH;
    if (node.kind == NODE_STRING)
        return add(planner, node);
    node.unit = (uint16_t)(field->count == COUNT_FIXED ? 1 : MAX(field->size, 1));
    node.most = field->render == render_data ? (uint32_t)planner->limits.data : LARGEST_PIECE;
    node.is_message = planner->has_messages && field->role == PROC_ROLE_DATA;
    if (field->element) {
        node.unit = (uint16_t)(size + extra_bytes(planner, field->element));
        node.most = (uint32_t)planner->limits.elements;
        node.child = plan_field(planner, field->element, 0, NULL, true, 0);
    } else if (field->render == render_poll_set && planner->settings->descriptors) {
        node.child = plan_field(planner, &poll_entry_layout, 0, NULL, true, 0);
    }
    set_count(planner, &node, field, siblings);
    /* The program may pass an older and shorter version of the structure, which can end just before
     * an unmapped page. So the whole size is asked for, and the kernel side copies as much of it as
     * it can. */
    if (field->sized) {
        node.count_rule = COUNT_IS_MOST;
        node.most = 1;
    }
    return add(planner, node);
}

/* Before messages are received: their headers, and nothing that those point to. */
static uint16_t plan_headers(struct planner *planner, const struct field *field, size_t at,
                             const struct field_group *siblings, uint16_t next)
{
    const struct field header = {.form = FORM_BYTES,
                                 .size = field_layout_of(&planner->decoder, field->element).size};
    struct field headers = *field;

    headers.element = &header;
    headers.count = field->count == COUNT_FIXED ? COUNT_FIXED : COUNT_SIBLING;
    return plan_pointer(planner, &headers, at, siblings, next);
}

static uint16_t plan_choices(struct planner *planner, const struct field *field, size_t at,
                             const struct field_group *siblings, bool is_nested, uint16_t next)
{
    const struct field_choice *choice = field->choices;

    while (!choice->otherwise)
        choice++;
    const uint16_t otherwise = plan_field(planner, &choice->field, at, siblings, is_nested, next);
    uint16_t first = otherwise;

    while (choice-- > field->choices) {
        struct node test = node_at(planner, NODE_WHEN, &siblings->fields[field->sibling],
                                   siblings->places[field->sibling], first);

        test.mask = field->size;
        test.value = choice->value;
        test.child = plan_field(planner, &choice->field, at, siblings, is_nested, next);
        if (choice->result && planner->phase == PHASE_EXIT)
            test.child = plan_field(planner, choice->result, offsetof(struct record_head, result),
                                    NULL, true, test.child);
        if (test.child != otherwise)
            first = add(planner, test);
    }
    return first;
}

static uint16_t plan_group(struct planner *planner, const struct field_group *group, bool is_nested,
                           uint16_t next)
{
    size_t count = 0;

    while (count < MOST_MEMBERS && group->fields[count].form != FORM_END)
        count++;
    while (count-- > 0)
        next = plan_field(planner, &group->fields[count], group->places[count], group, is_nested,
                          next);
    return next;
}

static uint16_t plan_struct(struct planner *planner, const struct field *field, size_t at,
                            uint16_t next)
{
    struct field_group members = {.fields = field->element};

    for (size_t i = 0, offset = 0; i < MOST_MEMBERS && members.fields[i].form != FORM_END; i++) {
        const struct field_layout layout = field_layout_of(&planner->decoder, &members.fields[i]);

        offset = roundup(offset, layout.alignment);
        members.places[i] = at + offset;
        offset += layout.size;
    }
    return plan_group(planner, &members, true, next);
}

static bool is_read_now(const struct planner *planner, const struct field *field)
{
    static const unsigned directions[PHASES] = {
        [PHASE_ENTRY] = 1U << DIRECTION_IN | 1U << DIRECTION_UPDATED | 1U << DIRECTION_ECHOED,
        [PHASE_EXIT] = 1U << DIRECTION_OUT | 1U << DIRECTION_OUT_IF_ANY | 1U << DIRECTION_UPDATED |
                       1U << DIRECTION_ECHOED,
        [PHASE_CUT] = 1U << DIRECTION_OUT_IF_CUT};
    return directions[planner->phase] >> field->direction & 1;
}

/*
 * `is_nested` says that the field is not an argument of the call, but lies inside memory that this
 * phase has copied already. Such a field is always followed. An argument is followed only in the
 * phase that its direction calls for: an input at the entry, an output at the exit.
 */
static uint16_t plan_field(struct planner *planner, const struct field *field, size_t at,
                           const struct field_group *siblings, bool is_nested, uint16_t next)
{
    field = field_for_arch(&planner->decoder, field);
    if (field->form == FORM_SELECT)
        return siblings ? plan_choices(planner, field, at, siblings, is_nested, next) : next;
    if (!is_nested && field->has_sender && planner->phase == PHASE_ENTRY)
        return plan_headers(planner, field, at, siblings, next);
    if (!is_nested && !is_read_now(planner, field))
        return next;
    if (field->form == FORM_POINTER)
        return plan_pointer(planner,
                            !is_nested && planner->phase == PHASE_EXIT && field->echo ? field->echo
                                                                                      : field,
                            at, siblings, next);
    if (field->form == FORM_STRUCT)
        return plan_struct(planner, field, at, next);
    if (field->render == render_vector)
        return add(planner, node_at(planner, NODE_VECTOR, field, at, next));
    for (size_t i = field->form == FORM_ARRAY ? MAX(field->size, 1) : 0; i-- > 0;)
        next = plan_field(planner, field->element,
                          at + i * field_layout_of(&planner->decoder, field->element).size, NULL,
                          true, next);
    if (planner->settings->descriptors &&
        (field->role == PROC_ROLE_DESCRIPTOR || field->role == PROC_ROLE_DIRECTORY))
        return add(planner, node_at(planner, NODE_DESCRIPTOR, field, at, next));
    return next;
}

/* `slots` has the offset at which each of the six arguments is found. */
static uint16_t plan_arguments(struct planner *planner, enum call call, const size_t slots[6])
{
    const size_t word = planner->decoder.arch->word_size;
    struct field_group args = {.fields = call_signatures[call]};

    for (size_t i = 0, next = 0; i < MOST_ARGUMENTS && args.fields[i].form != FORM_END; i++) {
        const size_t width = field_width_of(&planner->decoder, &args.fields[i]);

        args.places[i] = slots[MIN(next, 5)];
        next += width == 0 && word == 4 ? 0 : width > word ? 2 : 1;
    }
    const size_t before = planner->count;
    planner->has_messages = call_rows[call].classes & CLASS_NET;
    planner->has_paths = false;
    uint16_t first = plan_group(planner, &args, false, 0);
    bool has_messages = false;

    for (size_t i = before + 1; i <= planner->count && i < MOST_NODES; i++)
        has_messages |= planner->plan->nodes[i].is_message;
    if (has_messages)
        first = add(planner, node_at(planner, NODE_SOCKET, &args.fields[0], args.places[0], first));
    if (planner->settings->descriptors && planner->has_paths)
        first = add(planner, (struct node){.kind = NODE_DIRECTORY, .next = first});
    if (planner->phase == PHASE_EXIT && names_socket(call))
        first = plan_field(planner, &args.fields[0], args.places[0], NULL, true, first);
    return first;
}

static const size_t register_slots[] = {0, 8, 16, 24, 32, 40};

/* i386's calls whose arguments are in a block of memory. */
static uint16_t plan_block(struct planner *planner, enum call call, size_t argument)
{
    static const size_t word_slots[] = {0, 4, 8, 12, 16, 20};
    uint16_t words = 0;

    while (words < COUNT(word_slots) && call_signatures[call][words].form != FORM_END)
        words++;
    const uint16_t child = plan_arguments(planner, call, word_slots);
    return child || planner->phase == PHASE_ENTRY
               ? add(planner, (struct node){.kind = NODE_COPY,
                                            .width = 4,
                                            .at = (uint16_t)register_slots[argument],
                                            .unit = 4 * words,
                                            .most = 1,
                                            .child = child})
               : 0;
}

/* Some operations of i386's ipc call pass arguments in a block of memory. Then that block is
 * copied, and also what its first word points to. */
static uint16_t plan_ipc(struct planner *planner, uint64_t selector)
{
    enum { POINTER_SLOT = 32, BEHIND = 256 };
    size_t slots[6] = {0};
    bool is_behind = false;

    for (size_t i = 0; i < COUNT(slots); i++) {
        const int source = ipc_register(selector, i);

        is_behind |= source < 0;
        slots[i] = register_slots[MAX(source, 0)];
    }
    if (!is_behind)
        return plan_arguments(planner, inner_call(CALL_ipc, selector), slots);
    const uint16_t child =
        add(planner, (struct node){.kind = NODE_COPY,
                                   .width = 4,
                                   .unit = 1,
                                   .most = (uint32_t)MAX(BEHIND, 4 + planner->limits.data)});
    return add(planner, (struct node){.kind = NODE_COPY,
                                      .width = 4,
                                      .at = POINTER_SLOT,
                                      .unit = 8,
                                      .most = 1,
                                      .child = child});
}

static uint16_t plan_multiplexer(struct planner *planner, enum call call)
{
    enum { SELECTORS = 32, VERSION = 1 << 16 };
    uint16_t first = 0;

    for (uint64_t i = 0; i < (call == CALL_ipc ? 2 * SELECTORS : SELECTORS); i++) {
        const uint64_t selector = i % SELECTORS + i / SELECTORS * VERSION;
        const enum call inner = inner_call(call, selector);
        const uint16_t child = inner == call      ? 0
                               : call == CALL_ipc ? plan_ipc(planner, selector)
                                                  : plan_block(planner, inner, 1);

        if (child)
            first = add(planner, (struct node){.kind = NODE_WHEN,
                                               .width = 4,
                                               .mask = UINT32_MAX,
                                               .value = selector,
                                               .child = child,
                                               .next = first});
    }
    return first;
}

static uint16_t plan_call(struct planner *planner, enum call call)
{
    if (is_multiplexer(call))
        return plan_multiplexer(planner, call);
    if (call == CALL_old_mmap || call == CALL_old_select)
        return plan_block(planner, call == CALL_old_mmap ? CALL_mmap : CALL_select, 0);
    return plan_arguments(planner, call, register_slots);
}

struct decode_limits trace_plan_limits(const struct decode_limits *asked)
{
    return (struct decode_limits){MIN(asked->data, LARGEST_PIECE), asked->elements};
}

static void plan_number(struct planner *planner, size_t convention, int number)
{
    const struct trace_settings *settings = planner->settings;
    const enum call call = call_of(planner->decoder.arch, number);
    const bool multiplexed = is_multiplexer(call);
    struct trace_plan *plan = planner->plan;
    struct proc_call model;

    describe_call(planner->decoder.arch, number == TRACED_NUMBERS ? INT32_MAX : number,
                  (uint64_t[6]){0}, &model);
    /* The kernel sums calls by number. An unknown or multiplexed call has no number of its own, so
     * it is sent, and the reader tells it apart and counts it. */
    if (!proc_set_has(&settings->calls, model.id) && !multiplexed)
        return;
    plan->choices[convention][number] =
        settings->sum && call != CALL_UNKNOWN && !multiplexed ? CALL_IS_SUMMED : CALL_IS_SENT;
    plan->matters[number] = true;
    plan->never_returns[convention][number] = call_rows[call].result == RESULT_NONE;
    planner->limits = trace_plan_limits(settings->limits(&model, true));
    for (planner->phase = 0; planner->phase < PHASES && !settings->count_only; planner->phase++) {
        uint16_t first = plan_call(planner, call);

        if (planner->phase == PHASE_EXIT && settings->descriptors &&
            (call_rows[call].result == RESULT_DESCRIPTOR || call == CALL_socketcall))
            first = add(planner, (struct node){.kind = NODE_DESCRIPTOR,
                                               .width = 4,
                                               .at = offsetof(struct record_head, result),
                                               .next = first});
        if (planner->phase == PHASE_ENTRY && settings->roots && first)
            first = add(planner, (struct node){.kind = NODE_ROOT, .next = first});
        plan->starts[convention][number][planner->phase] = first;
    }
}

int make_trace_plan(struct trace_plan *plan, const struct trace_settings *settings)
{
    const struct arch *const conventions[CONVENTIONS] = {native_arch, compat_arch};
    struct planner planner = {.plan = plan, .settings = settings};

    _Static_assert((int)TRACED_NUMBERS == (int)CALL_NUMBERS,
                   "the kernel's tables have a slot for each call");
    plan->execve = (uint16_t)call_number(native_arch, CALL_execve);
    for (size_t i = 0; i < CONVENTIONS; i++) {
        planner.decoder.arch = conventions[i];
        plan->restart_call[i] =
            (uint16_t)call_number(conventions[conventions[i] ? i : 0], CALL_restart_syscall);
        for (int number = 0; conventions[i] && number <= TRACED_NUMBERS; number++)
            plan_number(&planner, i, number);
        plan->matters[plan->restart_call[i]] = true;
    }
    plan->matters[plan->execve] = true;
    return planner.count < MOST_NODES ? 0 : fail(E2BIG, "the plan of what to copy is too large");
}
