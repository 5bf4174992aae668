/* For the tools that show what each thread can have for itself. */
#pragma once

#include "cli/cli.h"

#define ASPECT(name) (1U << PROC_ASPECT_##name)

/* Whom one answer is about. */
struct subject {
    unsigned aspects;
    /* The selected threads that this answer is true of; for a whole process, all of its threads. */
    const struct proc_sharing *threads;
    size_t count;
    bool is_process;
    bool is_one_of_several; /* the operand's threads differ, so it gets more than this answer */
};

typedef int subject_examiner(struct proc *, const struct proc_psinfo *, const struct subject *);

/*
 * For the examiner of a REPORT_SNAPSHOT. Gives one answer for a process, and for a list of threads
 * one for each group of them that is alike in `aspects`. In JSON it adds `tids` and `unshared`.
 */
int examine_subjects(struct proc *proc, const struct proc_psinfo *info, unsigned aspects,
                     subject_examiner *examine);
/*
 * The lines that say which threads an answer is about or, for a process, which of them differ.
 * With `doubts`, also those of which that cannot be told.
 */
void print_subject(const struct subject *subject, const char *indent, bool doubts);
/* Appends the id of each of its threads that is known to differ in an aspect, as pid_t. */
void list_differing_threads(const struct subject *subject, enum proc_aspect aspect,
                            struct vector *tids);
