/* Which threads an answer is about, and how they differ from the main one. */
#include "cli/sharing.h"

static const char *const aspect_names[PROC_ASPECTS] = {
    [PROC_ASPECT_FILES] = "descriptors",
    [PROC_ASPECT_CWD] = "cwd",
    [PROC_ASPECT_ROOT] = "root",
    [PROC_ASPECT_UMASK] = "umask",
    [PROC_ASPECT_CRED] = "credentials",
    [PROC_ASPECT_PERSONALITY] = "personality",
    [PROC_ASPECT_CGROUP] = "cgroup",
    [PROC_ASPECT_MNT_NS] = "mnt_namespace",
    [PROC_ASPECT_NET_NS] = "net_namespace",
    [PROC_ASPECT_UTS_NS] = "uts_namespace",
    [PROC_ASPECT_IPC_NS] = "ipc_namespace",
    [PROC_ASPECT_CGROUP_NS] = "cgroup_namespace",
};

enum verdict { DIFFERS, UNKNOWN };

static unsigned aspects_with(const struct proc_sharing *thread, unsigned aspects,
                             enum verdict verdict)
{
    unsigned found = 0;

    for (int aspect = 0; aspect < PROC_ASPECTS; aspect++)
        if (verdict == DIFFERS ? thread->like[aspect] > 0 : thread->like[aspect] < 0)
            found |= 1U << aspect;
    return found & aspects;
}

static void put_aspects(const char *key, unsigned aspects)
{
    open_array(key);
    for (; aspects; aspects &= aspects - 1)
        put_string(NULL, aspect_names[__builtin_ctz(aspects)]);
    close_group();
}

static void put_subject(const struct subject *subject)
{
    if (!subject->is_process) {
        open_array("tids");
        for (size_t i = 0; i < subject->count; i++)
            put_int(NULL, subject->threads[i].tid);
        close_group();
    }
    open_rows("unshared");
    for (size_t i = 0; i < subject->count; i++) {
        const unsigned differs = aspects_with(&subject->threads[i], subject->aspects, DIFFERS);
        const unsigned unknown = aspects_with(&subject->threads[i], subject->aspects, UNKNOWN);

        if (!differs && !unknown)
            continue;
        open_object(NULL);
        put_int("tid", subject->threads[i].tid);
        put_aspects("differs", differs);
        put_aspects("unknown", unknown);
        close_group();
    }
    close_group();
}

static void print_aspects(const char *before, unsigned aspects)
{
    for (; aspects; aspects &= aspects - 1, before = ", ") {
        out_text(before);
        out_text(aspect_names[__builtin_ctz(aspects)]);
    }
}

/* Those with that verdict in any of `aspects`, or with none given, all. */
static void print_threads(const struct subject *subject, unsigned aspects, enum verdict verdict)
{
    enum { FEW = 8 };
    size_t count = 0;

    for (size_t i = 0; i < subject->count; i++)
        if ((!aspects || aspects_with(&subject->threads[i], aspects, verdict)) && ++count <= FEW)
            out_printf(" %d", subject->threads[i].tid);
    if (count > FEW)
        out_printf(" and %zu more", count - FEW);
}

void print_subject(const struct subject *subject, const char *indent, bool doubts)
{
    unsigned differs = 0;
    unsigned unknown = 0;

    for (size_t i = 0; i < subject->count; i++) {
        differs |= aspects_with(&subject->threads[i], subject->aspects, DIFFERS);
        unknown |= doubts ? aspects_with(&subject->threads[i], subject->aspects, UNKNOWN) : 0;
    }
    if (!subject->is_process) {
        out_printf("%sthread%s:", indent, subject->count == 1 ? "" : "s");
        print_threads(subject, 0, DIFFERS);
        print_aspects("; unlike the main thread in ", differs);
        print_aspects("; may be unlike the main thread in ", unknown);
        out_char('\n');
        return;
    }
    for (; differs; differs &= differs - 1) {
        out_printf("%sthreads that differ in %s:", indent, aspect_names[__builtin_ctz(differs)]);
        print_threads(subject, 1U << __builtin_ctz(differs), DIFFERS);
        out_char('\n');
    }
    if (unknown) {
        out_text(indent);
        print_aspects("threads that may differ in ", unknown);
        out_char(':');
        print_threads(subject, unknown, UNKNOWN);
        out_char('\n');
    }
}

void list_differing_threads(const struct subject *subject, enum proc_aspect aspect,
                            struct vector *tids)
{
    for (size_t i = 0; i < subject->count; i++)
        if (subject->threads[i].like[aspect] > 0)
            need(VECTOR_ADD(tids, subject->threads[i].tid) == 0);
}

struct thread_rows {
    struct proc *proc;
    unsigned aspects;
    struct vector rows; /* of struct proc_sharing, with 0 for what was not asked */
};

static int add_if_selected(const struct proc_sharing *thread, void *context)
{
    struct thread_rows *list = context;
    struct proc_sharing row = {.tid = thread->tid};

    for (int aspect = 0; aspect < PROC_ASPECTS; aspect++)
        row.like[aspect] = list->aspects >> aspect & 1 ? thread->like[aspect] : 0;
    return proc_selects(list->proc, row.tid) ? VECTOR_ADD(&list->rows, row) : 0;
}

/* Those that are like the main thread come first, and those of which it is not known last. */
static int compare_likeness(const struct proc_sharing *one, const struct proc_sharing *other)
{
    for (int aspect = 0; aspect < PROC_ASPECTS; aspect++)
        if (one->like[aspect] != other->like[aspect])
            return COMPARE((unsigned)one->like[aspect], (unsigned)other->like[aspect]);
    return 0;
}

static int compare_threads(const void *a, const void *b)
{
    const struct proc_sharing *one = a;
    const struct proc_sharing *other = b;
    const int order = compare_likeness(one, other);

    return order ? order : COMPARE(one->tid, other->tid);
}

/* A live thread's descriptors can be read even where they cannot be compared. */
static size_t size_of_group(const struct proc *proc, const struct proc_sharing *first, size_t most)
{
    size_t count = 1;

    if (handle_is_live(proc) && first->like[PROC_ASPECT_FILES] < 0)
        return 1;
    while (count < most && compare_likeness(first, first + count) == 0)
        count++;
    return count;
}

static int answer(struct proc *proc, const struct proc_psinfo *info, const struct subject *subject,
                  subject_examiner *examine)
{
    proc_view_thread(proc, subject->is_process ? 0 : subject->threads->tid);
    TRY(examine(proc, info, subject));
    if (cli.json)
        put_subject(subject);
    return 0;
}

static int answer_groups(struct proc *proc, const struct proc_psinfo *info,
                         struct thread_rows *list, subject_examiner *examine)
{
    const size_t count = list->rows.count;
    struct proc_sharing *rows = list->rows.items;
    struct subject subject = {.aspects = list->aspects};

    qsort(rows, count, sizeof(*rows), compare_threads);
    for (size_t first = 0; first < count; first += subject.count) {
        if (first > 0 && cli.json) {
            put_warnings(proc);
            end_object();
            begin_snapshot(info);
        }
        subject.threads = rows + first;
        subject.count = size_of_group(proc, subject.threads, count - first);
        subject.is_one_of_several = subject.count < count;
        TRY(answer(proc, info, &subject, examine));
    }
    return 0;
}

static int gather_and_answer(struct proc *proc, const struct proc_psinfo *info,
                             struct thread_rows *list, subject_examiner *examine)
{
    /* A main thread that has exited is in no list, but still has its credentials. */
    const struct proc_sharing leader = {.tid = proc_pid(proc)};
    struct subject subject = {list->aspects, &leader, 1, false, false};

    TRY(proc_walk_sharing(proc, list->aspects, add_if_selected, list));
    if (!selects_threads(proc))
        subject = (struct subject){list->aspects, list->rows.items, list->rows.count, true, false};
    else if (list->rows.count > 0)
        return answer_groups(proc, info, list, examine);
    else if (!proc_selects(proc, leader.tid))
        return fail_no_thread(proc);
    return answer(proc, info, &subject, examine);
}

int examine_subjects(struct proc *proc, const struct proc_psinfo *info, unsigned aspects,
                     subject_examiner *examine)
{
    struct thread_rows list = {.proc = proc, .aspects = aspects};
    const int error = gather_and_answer(proc, info, &list, examine);

    vector_deinit(&list.rows);
    return error;
}
