/* Threads or tasks that have one stack, kept once. */
#pragma once

#include "cli/tally.h"
#include "pstack/pstack.h"

struct group_member {
    uint64_t id; /* of a thread or a task */
    pid_t pid;
    unsigned process; /* which of those that were examined: two cores can have one pid */
    const char *name, *runtime_name;
    const uint64_t *objects; /* that a task waits on */
    size_t nobjects;
    uint64_t waited;
};

/* Its records are copies of those of the first member. A task's frames are in `stack`. */
struct stack_group {
    struct proc_stack stack;
    struct proc_task task;
    struct vector members;
};

/* Zero it to start. */
struct group_set {
    struct tally tally;
    struct vector groups;
    unsigned process; /* the one whose members are being added */
    size_t added;
};

/* copies.c: each of the first two gives NULL for nothing. */
void *copy_bytes(struct arena *arena, const void *bytes, size_t size);
const char *copy_text(struct arena *arena, const char *text);
const struct proc_frame *duplicate_frame(struct arena *arena, const struct proc_frame *original);
struct proc_stack duplicate_stack(struct arena *arena, const struct proc_stack *stack);

/* folding.c */
void fold_thread(struct group_set *set, pid_t pid, const struct proc_stack *stack);
void fold_task(struct group_set *set, pid_t pid, const struct proc_task *task);
/* Ends one process's additions, and takes them back unless it was read whole. */
void end_folding(struct group_set *set, bool is_whole);
/* The largest come first, and a runtime's own tasks last. Members are in order of pid and id. */
void show_groups(struct group_set *set, const struct frame_style *style,
                 void (*show)(const struct frame_style *, const struct stack_group *));
void group_set_deinit(struct group_set *set);

/* members.c: lines that begin with a tab and the label. They list at most `most` items. */
void print_member_ids(const char *label, const struct stack_group *group, size_t most);
void print_member_names(const char *label, const struct stack_group *group, bool by_runtime,
                        size_t most);
void print_member_objects(const char *label, const struct stack_group *group, size_t most);
/* What a banner says of a group: "3 threads", or with --merge "3 threads in 2 processes". */
void print_group_banner(const struct stack_group *group, const char *noun, const char *remark);

/* group.c */
void show_thread_groups(struct group_set *set, const struct frame_style *style);

/* tasks.c */
void put_task(const struct frame_style *style, const struct proc_task *task);
void show_task_groups(struct group_set *set, const struct frame_style *style);
