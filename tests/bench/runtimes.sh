#!/bin/bash
# pstack beside py-spy, jstack, jhsdb and Delve. conda-forge has py-spy and Delve.
# shellcheck source=tests/bench/lib.bash
source "$(dirname "$0")/lib.bash"
PROGRAMS=$(realpath "$(dirname "$0")/../runtimes/programs")
PATH=$PATH:${RUNTIME_CACHE:-/var/tmp/proctools-runtimes}/peers/bin
export PYTHONDONTWRITEBYTECODE=1
unset DEBUGINFOD_URLS
cd "$WORK"

has_peer() {
    command -v "$1" >/dev/null || { echo "$1 is missing: see docs/benchmarks.md" && false; }
}

# The more frames, the more time py-spy takes, and ours hardly grows.
for depth in 3 30; do
    has_peer py-spy || break
    start /usr/bin/python3 -c "import threading, time
def descend(depth): descend(depth - 1) if depth > 1 else time.sleep(3600)
for _ in range(200): threading.Thread(target=descend, args=[$depth]).start()
print('ready', flush=True)"
    speedup "pstack, 200 Python threads $depth deep, over py-spy" ">= 4" "$BIN/pstack $PID" \
        "py-spy dump --native -p $PID"
    stop_targets
done

start java -Xmx32m -Xbatch -XX:CompileCommand=quiet '-XX:CompileCommand=exclude,Frames::gate' \
    "-Djava.library.path=$TARGETS/java" -cp "$TARGETS/java" Frames 200
speedup "pstack, 200 Java threads, over jstack" ">= 2" "$BIN/pstack $PID" "jstack $PID"
RUNS=1 speedup "pstack, 200 Java threads, over jhsdb" ">= 20" "$BIN/pstack $PID" "jhsdb jstack --mixed --pid $PID"
stop_targets

start "$BUILD/variants/goroutines-of-system/plain" -crowd 10000
few=$PID
printf '%s\n' 'goroutines -t' 'exit' >commands
if has_peer dlv; then
    for view in '' ' --json'; do
        RUNS=1 speedup "pstack$view, 10,000 goroutines, over Delve" ">= 10" "$BIN/pstack$view $PID" \
            "sh -c 'echo n | HOME=$WORK dlv attach $PID --check-go-version=false --allow-non-terminal-interactive --init commands'"
    done
fi
start "$BUILD/variants/goroutines-of-system/plain" -crowd 100000
RUNS=2 slowdown "pstack, 100,000 goroutines over 10,000" "<= 12" "$BIN/pstack $PID" "$BIN/pstack $few"
peak_memory "pstack, 100,000 goroutines" "< 100" "$BIN/pstack" "$PID"
peak_memory "pstack --json, 100,000 goroutines" "< 100" "$BIN/pstack" --json "$PID"
stop_targets

# Each request takes some 10 ms of Python's calls, so the client needs little CPU.
URL=http://127.0.0.1:18080/
gunicorn --bind 127.0.0.1:18080 --pythonpath "$PROGRAMS/python" --log-level error server &
master=$!
STARTED+=("$master")
until curl -sf --noproxy '*' "$URL" >/dev/null; do sleep 0.05; done
read -r worker _ <"/proc/$master/task/$master/children" || true
STARTED+=("$worker")

rate() {
    wrk -t1 -c2 -d2s "$URL" | awk '$1 == "Requests/sec:" { print $2 }'
}

for _ in {1..7}; do
    rate >>alone
    "$BIN/pstack" --json --sample 100 --duration 2 "$worker" >>profiles &
    rate >>sampled
    wait $!
done
row "gunicorn sampled at 100 Hz, % of its rate" "$(median sampled) / $(median alone)" \
    "$(jq -n "100 * $(median sampled) / $(median alone)")" ">= 95"
# A whole sample has no mark of an early end, and has Python's outermost frame and _start.
read -r whole all missed < <(jq -rs '[(map(.stacks[] | select(.frames | .[1] == "_start" and index("<module>")).count) | add),
    (map(.profile.samples) | add), (map(.profile.missed) | add)] | @tsv' profiles)
row "gunicorn sampled at 100 Hz, % of samples whole" "$whole / $all, $missed missed" "$(jq -n "100 * $whole / $all")" ">= 99"
