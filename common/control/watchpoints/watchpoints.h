/*
 * The library's two engines for watched areas (PCWATCH), both over ptrace: the debug registers, and
 * page protection. This is not common/watch/, which is the engine of the pwatch tool: that calls
 * these through proc_watch(), and has a third way of its own, by perf breakpoints.
 *
 * With page protection, a page that holds an area is *closed*: it has lost the protections that the
 * area watches, and the tracer emulates each instruction that faults on it. An instruction that
 * cannot be emulated, and any access by the kernel, needs the page *open*, with the program's own
 * protection again. For as long as any page is open, every thread is stepped, and each instruction
 * is decoded before it runs.
 *
 * A *run* is a range of adjacent pages with the same protections, a *slot* is one debug register,
 * and a *touch* is a range of bytes that an instruction or a system call reads or writes.
 */
#pragma once

#include "control/internal.h"
#include "control/watchpoints/matching.h"
#include "syscall/calls.h"

static inline bool is_at(struct spot spot, const struct registers *registers)
{
    return spot.pc == registers->value[registers->cpu->pc] &&
           spot.sp == registers->value[registers->cpu->sp];
}

/* The hooks, which areas.c gathers. */
void watch_at_stop(struct thread *thread);
bool watch_takes_signal(struct thread *thread);
bool watch_takes_exit(struct thread *thread);
enum pace watch_before_run(struct thread *thread);
void watch_await_step(struct thread *thread);
bool watch_signal_is_pending(const struct thread *thread);
bool watch_lets_go(struct thread *thread);
bool has_watched_areas(const struct control *control);
bool watch_is_in_place(const struct control *control);
unsigned watch_withholds(const struct control *control, uint64_t start, uint64_t end);

/* areas.c */
/* The first area that overlaps a range, or with `after` the next; NULL if there is none. */
const struct proc_watch *watch_next_area(const struct watch *watch, struct address_range range,
                                         const struct proc_watch *after);

/* layout.c */
struct address_range whole_pages(struct address_range range);
/* As watch_next_area(). */
const struct page_run *watch_next_run(const struct watch *watch, struct address_range range,
                                      const struct page_run *after);
/* The mappings that overlap a range, as runs. */
int watch_read_mappings(const struct watch *watch, struct address_range range, struct vector *out);
/* Works out the runs of a range anew. Its pages must have their own protections, and stay open. */
int watch_lay_out_runs(struct watch *watch, struct address_range range);

/* pages.c */
bool pages_are_open(const struct watch *watch, struct address_range range);
/* Whether closing would refuse the access, and whether it is refused now. */
bool pages_are_guarded(const struct watch *watch, struct address_range range, unsigned access);
bool pages_are_closed(const struct watch *watch, struct address_range range, unsigned access);
/* One mprotect of some of a run's pages. `result` is the kernel's answer. */
struct agent;
int protect_run(struct agent *agent, const struct page_run *run, struct address_range pages,
                unsigned protection, int64_t *result);
/* These make their calls in `thread`. A page that the kernel will not open gives EACCES, which is
 * also deferred, since most callers have nobody to tell. */
int open_pages(struct thread *thread, struct address_range range, unsigned access);
int open_touched_pages(struct thread *thread, const struct touch *touches, size_t count);
int close_pages(struct thread *thread);
/* Whether some thread needs the open pages to stay so. */
bool pages_are_claimed(struct watch *watch);
/* The kernel kills a thread whose rseq area it cannot write, so that is registered only while it
 * is on no watched page. */
int watch_update_rseq(struct thread *thread);

/* sandbox.c */
bool tightens_sandbox(enum call call, const uint64_t args[6]);
/* These fail, saying why, unless every run can be closed and opened again: by this thread's seccomp
 * filters, and by what bars the whole process. */
int watch_check_filters(struct thread *thread);
int watch_check_code_restorable(struct thread *thread);

/* hits.c */
/* Lists, with their present bytes, the hits on those areas that trap at one of the `moments`. */
struct proc_watch_hit *find_hits(struct thread *thread, const struct touch *touches, size_t count,
                                 unsigned moments, uint64_t pc);
/* The access has been made. */
void complete_hits(struct thread *thread);
/* The thread incurs the fault for thread->watched.hits. */
void raise_hits(struct thread *thread);

/* instructions.c */
bool watch_read_machine(struct thread *thread, struct machine *machine);
void watch_read_code(const struct watch *watch, struct machine *machine);
void take_page_fault(struct thread *thread, uint64_t address);
/* For a thread that may run only an instruction at a time. */
enum pace watch_prepare_step(struct thread *thread);

/* calls.c: at a call's entry. */
void watch_plan_call(struct thread *thread);
/* Before the call for the remainder of a transfer that was cut short. */
void watch_plan_remainder(struct thread *thread);

/* extents.c: adds to a vector of struct touch what a call may touch, or at its exit has touched. */
enum { ALSO_UPDATED = 1 << 4 /* in a touch's access: the kernel may write its own fields there */ };
void predict_call_touches(struct thread *thread, struct vector *touches);
void finished_call_touches(struct thread *thread, struct vector *touches);
/* Whether a call that has fallen asleep loses nothing if it fails with EFAULT and is made again. */
bool call_can_sleep_closed(const struct thread *thread, bool writes_guarded);

/* signals.c */
void watch_note_ignored_signals(struct watch *watch, pid_t tid);
/* Unblocks SIGSEGV and SIGTRAP, so that ours do not make the kernel reset their handlers. */
void watch_unblock_signals(struct thread *thread);
/* Before a signal is delivered. */
void open_signal_frame_pages(struct thread *thread);
/* Where signal frames are built and read, by the stack pointer. */
struct address_range signal_frame_range(const struct thread *thread, bool below);

/* debug.c */
bool debug_registers_fire(void);
/* Makes a thread's debug registers what they should now be. */
int load_slots(struct thread *thread);
void refresh_slot_shadows(struct watch *watch, struct address_range range);
void take_slot_trap(struct thread *thread);
/* A bit for each slot that has fired. On a CPU whose debug registers trap after the instruction,
 * that can come in one signal with the trap of a step. */
unsigned fired_slots(const struct thread *thread);
