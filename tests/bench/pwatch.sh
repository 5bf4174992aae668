#!/bin/bash
# pwatch beside gdb's software watch, a bare ptrace stop and a bare perf breakpoint, and beside no watch at all.
# shellcheck source=tests/bench/lib.bash
source "$(dirname "$0")/lib.bash"

ACCESSOR=$TARGETS/accessor
seq -f 'slots[%g]' 0 2 9999 >"$WORK/areas"

# The target times itself, so that no tool's start counts.
watched() { "$BIN/pwatch" -o "$WORK/hits" "$@"; }
paced_by_us() { watched --engine pages -w 'slots[5000]' "$ACCESSOR" paced 10000 1000; }
paced_by_gdb() {
    gdb -nx -batch -ex 'set can-use-hw-watchpoints 0' -ex 'break paced' -ex run \
        -ex 'watch slots[5000]' -ex 'ignore 2 1000' -ex continue \
        --args "$ACCESSOR" paced 10 1000 2>&1 | grep -xE '[0-9]+\.[0-9]+'
}
one_area() { watched --engine pages -w 'slots[5000]' "$ACCESSOR" paced 10000 2; }
many_areas() { watched --engine pages --areas "$WORK/areas" "$ACCESSOR" paced 10000 2; }
bare_stop() { "$ACCESSOR" bare-stops 10000; }
perf_hit() { watched --engine perf -w 'slots[5000]' "$ACCESSOR" paced 30000 2; }
bare_breakpoint() { "$ACCESSOR" bare-breakpoint 30000 2; }
elsewhere() { watched --engine pages -r counter -w counter "$ACCESSOR" compute 200000000; }
unwatched() { "$ACCESSOR" compute 200000000; }

compare "a write in 1,000 instructions, hit rate over gdb's" ">= 100" 3 paced_by_gdb paced_by_us
compare "a hit, over a bare ptrace stop" "<= 3" 7 one_area bare_stop
compare "a hit among 5,000 areas, over one in 1" "<= 1.1" 21 many_areas one_area
compare "code that keeps off the pages, over unwatched" "<= 1.05" 7 elsewhere unwatched
if watched --engine perf -w counter "$ACCESSOR" kinds; then
    compare "a hit under perf, over a bare perf breakpoint" "<= 2" 7 perf_hit bare_breakpoint
fi
