#!/usr/bin/env python3
"""Runs a tool while it is short of something, and compares each run with one that lacks nothing.

A run must give the same answer, or fail with status 1 and name the shortage and its cure. Either
way the target must be alive and released afterwards. With THOROUGH=1 many more limits are tried.
"""
import argparse
import difflib
import json
import os
import re
import signal
import subprocess
import sys
import time

THOROUGH = bool(os.environ.get("THOROUGH"))
POINTS = int(os.environ.get("POINTS", 100 if THOROUGH else 3))
PATIENCE = 30
NEVER = 1 << 62
CURES = {"EMFILE": "ulimit -n", "ENFILE": "fs.file-max", "ENOMEM": "ulimit -v|memory.max",
         "EAGAIN": "ulimit -u"}
# What differs from one run to the next.
VARYING = {"time", "duration", "elapsed", "stop_time", "cpu"}


def steady(value, varying, ignored):
    """Of what varies, it keeps only whether it is known, and of what is ignored nothing."""
    if isinstance(value, list):
        return [steady(each, varying, ignored) for each in value]
    if isinstance(value, dict):
        return {key: known(each) if key in varying else steady(each, varying, ignored)
                for key, each in value.items() if key not in ignored}
    return value


def known(value):
    if isinstance(value, dict):
        return {key: known(each) for key, each in value.items()}
    return value is not None


class Run:
    def __init__(self, command, varying, ignored):
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                                   stderr=subprocess.PIPE, text=True, errors="replace")
        try:
            self.out, self.err = process.communicate(timeout=PATIENCE)
        except subprocess.TimeoutExpired:
            process.send_signal(signal.SIGKILL)
            self.out, self.err = "", "it hangs"
        self.status = process.wait()
        self.objects, self.lines = [], []
        for line in (self.out + self.err).splitlines():
            try:
                self.objects.append(steady(json.loads(line), varying, ignored))
            except ValueError:
                self.lines.append(line)

    def answer(self):
        return self.status, self.objects, self.lines

    def difference_from(self, other):
        texts = [json.dumps(run.answer(), indent=0).splitlines() for run in (other, self)]
        changes = [line for line in difflib.unified_diff(*texts, n=0) if line[0] in "+-"]
        return " ".join(changes[2:])[:600] + "\n" + self.err[-400:].rstrip()

    def has_event(self, event):
        """One whose stack met the shortage comes without frames."""
        left_out = () if event.get("stack") else ("stack", "truncated")
        shown = [(key, value) for key, value in event.items() if key not in left_out]
        return any(all(each.get(key) == value for key, value in shown) for each in self.objects)

    def names_shortage(self, codes, plain):
        """What a stream has shown before the error must be true, too."""
        errors = [each["error"] for each in self.objects
                  if isinstance(each, dict) and "error" in each and each not in plain.objects]
        events = [each for each in self.objects if isinstance(each, dict) and
                  each.get("event") not in (None, "summary", "lost")]
        if "--json" not in plain.command:
            return self.status == 1 and any(re.search(CURES[code], self.err) for code in codes)
        return (self.status == 1 and errors and all(map(plain.has_event, events)) and
                not any(line.startswith("{") for line in self.lines) and
                all(each["code"] in codes and re.search(CURES[each["code"]], each["message"])
                    for each in errors))


def harm_to(pid):
    deadline = time.monotonic() + 5
    while True:
        try:
            text = "".join(open(f"/proc/{pid}/task/{tid}/status").read()
                           for tid in os.listdir(f"/proc/{pid}/task"))
        except OSError:
            return "it has died"
        found = re.search(r"^(State:\s*[TtZ]|TracerPid:\s*[1-9]).*", text, re.MULTILINE)
        if not found or time.monotonic() > deadline:
            return found and found.group(0)
        time.sleep(0.01)


class Sweep:
    def __init__(self, options):
        self.options = options
        self.varying = VARYING | set(options.varying.split(","))
        self.ignored = set(options.ignored.split(","))
        self.user = ([] if options.user is None else
                     ["setpriv", f"--reuid={options.user}", f"--regid={options.user}",
                      "--clear-groups"])
        self.plain = self.run([])
        self.plain.command = options.command
        self.faults = 0
        again = self.run([])
        if self.plain.status != options.status or again.answer() != self.plain.answer():
            sys.exit(f"{options.command} fails or varies with no limit:\n"
                     f"{again.difference_from(self.plain)}")

    def run(self, before, command=None):
        run = Run(self.user + before + (command or self.options.command), self.varying,
                  self.ignored)
        if self.options.then and not command:
            subprocess.run(self.options.then, shell=True, check=True)
        return run

    def judge(self, before, *codes):
        """Tells whether the run gave the whole answer."""
        run = self.run(before)
        is_whole = run.answer() == self.plain.answer()
        harm = self.options.target and harm_to(self.options.target)
        if harm or not (is_whole or run.names_shortage(codes, self.plain)):
            self.faults += 1
            print(f"{' '.join(before + self.options.command)}: status {run.status}\n"
                  f"{run.difference_from(self.plain)}")
        if harm:
            sys.exit(f"the target was harmed: {harm}")
        return is_whole

    def starts(self, before):
        """Under the lowest limits the run-time linker fails, before any code of the tool runs."""
        return self.run(before, [self.options.command[0], "--version"]).status == 0

    def climb(self, resource, lowest, code):
        whole = 0
        for limit in range(lowest, 200):
            before = ["prlimit", f"--{resource}={limit}"]
            if limit > lowest or self.starts(before):
                whole += self.judge(before, code)
            if whole > (4 if THOROUGH else 0):
                return
        sys.exit(f"{self.options.command} never works under --{resource}")

    def descriptors(self):
        self.climb("nofile", 3, "EMFILE")

    def processes(self):
        self.climb("nproc", 1, "EAGAIN")

    def address_space(self):
        low, high = 1 << 20, 1 << 25
        while high - low > (1 << 14 if THOROUGH else 1 << 18):
            middle = (low + high) // 2
            starts = self.starts(["prlimit", f"--as={middle}"])
            low, high = (low, middle) if starts else (middle, high)
        for step in range(2 * POINTS):
            spare = int(2 ** (15 + 13 * step / (2 * POINTS)))
            self.judge(["prlimit", f"--as={high + spare}"], "ENOMEM")

    def inject(self, kind, code, lasting=NEVER):
        counter = os.path.abspath("requests")

        def refusing(first, last):
            with open(counter, "wb") as file:
                file.write(bytes(8))
            os.chmod(counter, 0o666)
            return ["env", f"LD_PRELOAD={self.options.injector}",
                    f"STARVE={kind} {first} {last} {counter}"]

        self.judge(refusing(NEVER, NEVER))
        with open(counter, "rb") as file:
            total = int.from_bytes(file.read(), sys.byteorder)
        for first in sorted({1 + total * (2 * i + 1) // (2 * POINTS) for i in range(POINTS)}):
            self.judge(refusing(first, first), code)
            self.judge(refusing(first, first + lasting), code)

    def allocations(self):
        self.inject("m", "ENOMEM")

    def files(self):
        # Page protection is undone only once a file can be opened again.
        self.inject("f", "ENFILE", lasting=500)

    def tasks(self):
        self.inject("t", "EAGAIN")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--of", required=True, help="methods of Sweep, parted by commas")
    parser.add_argument("--injector", help="starve.so")
    parser.add_argument("--target", type=int)
    parser.add_argument("--user", type=int)
    parser.add_argument("--status", type=int, default=0, help="of a run with no limit")
    parser.add_argument("--varying", default="", help="more keys that differ from run to run")
    parser.add_argument("--ignored", default="", help="keys that are known only in some runs")
    parser.add_argument("--then", help="a shell command that undoes what a run has done")
    parser.add_argument("command", nargs=argparse.REMAINDER)
    options = parser.parse_args()
    sweep = Sweep(options)
    for shortage in options.of.split(","):
        getattr(sweep, shortage)()
    sys.exit(1 if sweep.faults else 0)


main()
