/* Running the BPF iterators of held files. They are loaded for one pass, with its plan. */
#pragma once

#include "probes/files/records.h"
#include "util/util.h"

struct file_survey {
    /* What is asked. */
    struct file_plan plan;
    pid_t only; /* the one process or thread that matters, or 0 */
    bool wants_processes, wants_descriptors, wants_mappings;
    /* What is found. The caller frees it, also after a failure. */
    struct vector holders; /* of struct holder_record */
    bool has_mappings;     /* false if the kernel lacks that iterator, or it got stuck */
    char *records;         /* struct file_record, by thread and descriptor */
    size_t size;
};

/* Fails, saying why, without privilege or on a kernel that cannot run them. */
int survey_files(struct file_survey *survey);
