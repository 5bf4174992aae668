#!/usr/bin/env python3
"""Holds pstack's JSON, on standard input, to what the JVM says. It prints each difference.

    java.py frames DUMP     DUMP is the output of jcmd Thread.print
    java.py locks DUMP      for pstack --deadlock
    java.py busy            for many runs of pstack on Busy.java
    java.py damage HOW      spoils the thread's fifth Java frame: its "method", or its "link"
"""
import json
import re
import struct
import sys

HIDDEN = re.compile(r"\$\$Lambda|/0x|^java\.lang\.invoke\.(LambdaForm\$|\w+\$Holder)")
THREAD = re.compile(r'^"(.*)" #\d+ .* nid=(\w+) ')
FRAME = re.compile(r"^\tat (.*)\((?:.*/)?([^:]*):?(\d*)\)$")
LOCK = re.compile(r"^\t- (?:waiting to lock|parking to wait for) +<(\w+)> \(a (.*)\)")


def read_dump(path):
    """The Java threads by id. The JVM writes characters beyond 16 bits as two surrogates."""
    with open(path, encoding="utf-8", errors="surrogatepass") as file:
        text = file.read().encode("utf-16", "surrogatepass").decode("utf-16")
    threads, thread = {}, None
    for line in text.split("\nFound one Java-level deadlock")[0].splitlines():
        if match := THREAD.match(line):
            thread = threads[int(match[2], 0)] = {"name": match[1], "frames": [], "lock": None}
        elif (match := FRAME.match(line)) and not HIDDEN.search(match[1]):
            place = (match[2], int(match[3])) if match[3] else None
            thread["frames"].append((match[1], place))
        elif match := LOCK.match(line):
            thread["lock"] = (int(match[1], 16), match[2])
    return threads, text


def java_frames(thread):
    return [frame for frame in thread["frames"] if frame.get("language") == "java"]


def compare_frames(path):
    threads = json.load(sys.stdin)["threads"]
    names = {thread.get("runtime_name") for thread in threads}
    for told in read_dump(path)[0].values():
        # The JVM starts and ends compiler threads as it needs them.
        if told["name"] not in names and "CompilerThread" not in told["name"]:
            yield f"no thread is named {told['name']}"
        for thread in threads:
            if thread.get("runtime_name") != told["name"] or "CompilerThread" in told["name"]:
                continue
            ours = [(frame["function"], frame["line"] and (frame["file"], frame["line"]))
                    for frame in java_frames(thread)]
            if ours != told["frames"]:
                yield f"{told['name']} ({thread['truncated']}): {ours} is not {told['frames']}"


def compare_locks(path):
    """Every wait in the JVM's deadlocks is in ours, with the same owner."""
    threads, text = read_dump(path)
    report = json.load(sys.stdin)
    ours = {(threads[thread["tid"]]["name"], threads[thread["owner"]["tid"]]["name"])
            for cycle in report["deadlocks"] for thread in cycle["threads"]}
    told = set(re.findall(r'^"(.*)":\n  waiting .*\n  which is held by "(.*)"', text, re.M))
    if not told:
        yield "the JVM has found no deadlock"
    for waiter, owner in told - ours:
        yield f"{waiter} does not wait for {owner}"
    # Those of threads that have been woken, or that join, are not among the JVM's.
    for waiter, owner in ours - told:
        if not waiter.startswith(("notified", "signalled", "joined")) or waiter[:-1] != owner[:-1]:
            yield f"{waiter} waits for {owner}"
    for waiter in report["waiters"]:
        lock = threads[waiter["tid"]]["lock"]
        shown = json.dumps(waiter)
        # After a signal, the JVM goes on naming the Condition.
        if not lock or waiter["kind"] == "join" or "$ConditionObject" in lock[1]:
            continue
        if f'"{lock[0]:#x}"' not in shown or json.dumps(lock[1]) not in shown:
            yield f"{shown} is not for {lock[0]:#x}, a {lock[1]}"


def check_busy():
    """No sample has a frame out of place, and nearly all have every frame."""
    chain = ["Thread.run", "checked$0", ".spin", ".one", ".two", ".three", ".four",
             (".arraycopy", ".nanoTime")]
    whole = count = 0
    for line in sys.stdin:
        for thread in json.loads(line)["threads"]:
            if thread["runtime_name"] != "busy":
                continue
            names = [frame["function"] for frame in reversed(java_frames(thread))
                     if frame["function"] != "java.lang.Thread.runWith"]
            starts = range(len(chain) - len(names) + 1) if thread["truncated"] else [0]
            count += 1
            whole += not thread["truncated"] and len(names) >= 3
            if not any(len(names) <= len(chain) and all(map(str.endswith, names, chain[start:]))
                       for start in starts):
                yield f"wrong frames: {names}"
    if count == 0 or whole < 0.9 * count:
        yield f"{whole} of {count} samples are whole"


def damage(how):
    """A return address has the caller's frame pointer below it, and that frame has its method three
    words below that. All the frames must be interpreted."""
    process = json.load(sys.stdin)
    thread = process["threads"][0]
    with open(f"/proc/{process['pid']}/task/{thread['tid']}/syscall") as file:
        at = int(file.read().split()[-2], 16)
    with open(f"/proc/{process['pid']}/mem", "r+b", buffering=0) as memory:
        def word(address):
            memory.seek(address)
            return struct.unpack("Q", memory.read(8))[0]

        second, third = (int(frame["pc"], 16) for frame in java_frames(thread)[1:3])
        while not (word(at + 8) == second and 0 < word(at) - at < 4096
                   and word(word(at) + 8) == third):
            at += 8
        fourth = word(word(word(at)))
        address, value = (word(fourth) - 24, at) if how == "method" else (fourth, at)
        memory.seek(address)
        memory.write(struct.pack("Q", value))
    return []


CHECKS = {"frames": compare_frames, "locks": compare_locks, "busy": check_busy, "damage": damage}
for difference in CHECKS[sys.argv[1]](*sys.argv[2:]):
    print(difference)
