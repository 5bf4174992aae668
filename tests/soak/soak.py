#!/usr/bin/python3 -B
"""Has the tools visit loaded servers, and clients that retry nothing, at random. Prints
"KIND: WHAT" for each fault, then the figures. docs/soak.md describes it."""

import argparse
import collections
import concurrent.futures
import contextlib
import functools
import itertools
import math
import os
import pathlib
import random
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from typing import Iterator

import clients
import modes
import schemas
import servers
import visit
from modes import Blanks, Mode
from servers import Server
from visit import Reach

KILL_ONE_IN = 10
RIVAL_ONE_IN = 8
OWNER_ONE_IN = 3
CLIENT_VISITORS = 2
# After one of these the run ends, so that the last visits in the log are the suspects.
HARM = ("request", "cut", "late", "died", "stopped", "traced", "changed")
# Without it even root has to stop a process, to look at it.
HAS_BPF = os.path.exists("/sys/kernel/btf/vmlinux")
YAMA = pathlib.Path("/proc/sys/kernel/yama/ptrace_scope")
OWNER_MAY_ATTACH = not YAMA.exists() or YAMA.read_text() == "0\n"


class Soak:
    """What the visitors share."""

    def __init__(self, options: argparse.Namespace) -> None:
        self.options = options
        self.began = time.monotonic()
        self.harmed = False
        self.faults = 0
        self.figures: collections.Counter[str] = collections.Counter()
        self.durations: dict[tuple[str, str], float] = {}
        # For each client, when each visit that may delay it began and ended.
        self.delays: dict[str, list[list[float]]] = collections.defaultdict(list)
        self.lock = threading.RLock()
        self.validating = threading.Lock()

    def log(self, text: str) -> None:
        with self.lock:
            print(f"{time.monotonic() - self.began:8.3f} {text}", file=self.options.log, flush=True)

    def fault(self, kind: str, text: str) -> None:
        with self.lock:
            self.faults += 1
            self.harmed |= kind in HARM
            self.log(f"{kind}: {text}")
            print(f"{kind}: {text}", flush=True)

    def count(self, **amounts: int) -> None:
        with self.lock:
            self.figures.update(amounts)

    def hear_client(self, name: str, kind: str, words: str) -> None:
        if kind == "late":
            began, ended, words = words.split(" ", 2)
            if any(start < float(ended) and float(began) < end for start, end in self.delays[name]):
                return
        self.fault(kind, f"{name}: {words}")

    @contextlib.contextmanager
    def delaying(self, name: str) -> Iterator[None]:
        span = [time.monotonic(), math.inf]
        self.delays[name].append(span)
        yield
        span[1] = time.monotonic()

    def check_json(self, done: visit.Visit, label: str) -> None:
        lines = done.lines()
        self.count(lines=len(lines))
        with self.validating:
            for line in lines:
                if fault := schemas.fault_in(done.words[0], line):
                    self.fault("json", f"{label}: {fault} in {line[:300]!r}")
                    break

    def check_server(self, server: Server, pids: list[int], label: str, at_end: bool) -> None:
        for kind, tid in servers.lasting(server.held, self.options.patience).items():
            self.fault(kind, f"{label}: thread {tid} stays {kind}")
        if dead := server.dead():
            self.fault("died", f"{label}: {dead} of {server.name} ended")
            return
        for pid in set(pids) & set(server.members):
            # A server can change a disposition for a moment.
            for change in servers.lasting(lambda: server.changes(pid, at_end), 1):
                self.fault("changed", f"{label}: {change}")


class Invocation:
    """A mode, carried out once on a server."""

    def __init__(self, soak: Soak, name: str, mode: Mode, server: Server, seed: int) -> None:
        self.soak, self.name, self.mode, self.server = soak, name, mode, server
        self.dice = random.Random(seed)
        self.scratch = tempfile.mkdtemp()
        self.blanks = Blanks(server, seed, self.scratch, soak.options.client)
        self.has_rival = False
        self.label = name
        # The reader runs beside `pctl trace disable`, which shuts the owner out.
        self.as_owner = (self.dice.randrange(OWNER_ONE_IN) == 0 and not server.port
                         and not name.startswith("reader")
                         and not mode.needs_root and OWNER_MAY_ATTACH)
        if self.as_owner:
            os.chown(self.scratch, clients.OWNER, clients.OWNER)

    def reach(self, ending: int) -> Reach:
        """One kill in four is owed to the whole tree, in the modes that promise to survive it."""
        figures = self.soak.figures
        is_safe = self.mode.only_looks and (HAS_BPF or not self.mode.attaches) and not self.as_owner
        if ending == signal.SIGKILL and is_safe and figures["trees"] * 4 <= figures["kills"]:
            return Reach.TREE
        return Reach.JOB if self.dice.random() < 0.5 else Reach.TOOL

    def excuses(self, line: str) -> bool:
        if self.has_rival and re.search(visit.RIVALRY, line):
            return True
        if self.mode.may_fail and re.search(self.mode.may_fail, line):
            return True
        if re.search(visit.LEFT_ALONE, line) and (self.as_owner or not self.mode.only_looks):
            return True
        if re.search(visit.NO_USER_THREAD, line) and servers.is_worker(self.blanks.get("tid", 0)):
            return True
        visited = self.blanks.visited()
        named = [pid for pid in visited if re.search(rf"\b{pid}\b", line)] or visited
        return bool(re.search(visit.GONE, line)) and not all(map(servers.is_alive, named))

    def words(self, command: str, as_json: bool) -> list[str]:
        try:
            tool, *rest = command.format_map(self.blanks).split()
        except (OSError, LookupError):
            if servers.is_alive(self.blanks["pid"]):
                raise
            return []
        return [tool, *["--json"] * as_json, *rest]

    def step(self, command: str, ending: int = 0, after: float = 0) -> visit.Visit | None:
        """Runs one command and judges it. Gives nothing if its process had gone."""
        soak = self.soak
        as_json = self.dice.random() < soak.options.json and self.mode.json
        if not (words := self.words(command, as_json)):
            return None
        owner = ", as its owner" if self.as_owner else ""
        whom = "" if self.server.port else f" ({self.server.name}{owner})"
        self.label = label = f"{self.name} {' '.join(words)}{whom}"
        reach = self.reach(ending)
        signalling = f"  # signal {ending} to the {reach.value} after {after:.4f} s"
        soak.log(label + signalling if ending else label)
        done = visit.run(words, soak.options.patience, ending, after, reach, self.as_owner)
        if "{report}" in command:
            report = pathlib.Path(self.blanks["report"])
            done.output = report.read_bytes() if report.exists() else b""
        soak.count(visits=1, kills=int(done.killed), owners=int(self.as_owner),
                   trees=int(done.killed and reach is Reach.TREE))
        if done.left:
            soak.fault("helper", f"{label}: left {done.left} behind")
        if done.hung:
            soak.fault("hang", f"{label}: did not end")
        elif complaint := done.complaint(self.excuses):
            soak.fault("error", f"{label}: {complaint}")
        if as_json:
            soak.check_json(done, label)
            explained = done.sent or done.status or re.search(visit.GONE, done.said)
            if not (done.output or explained or words[0] == "truss"):
                soak.fault("json", f"{label}: no answer")
        return done

    def check_stopped(self, label: str) -> None:
        patience = self.soak.options.patience
        if running := servers.lasting(lambda: servers.unstopped(self.blanks["pid"]), patience):
            self.soak.fault("error", f"{label}: {running} did not stay stopped")

    def carry_out(self, killing: float) -> None:
        """`killing` is the share of its usual time after which the tool is killed, or 0."""
        with self.soak.delaying(self.server.name) if self.mode.delays else contextlib.nullcontext():
            self.take_steps(killing)

    def take_steps(self, killing: float) -> None:
        mode, key = self.mode, (self.server.name, self.mode.command)
        if mode.before:
            self.step(mode.before)
        if killing:
            done = self.step(mode.command, signal.SIGKILL,
                             killing * self.soak.durations.get(key, 0.05))
        else:
            done = self.step(mode.command, mode.ended_by, self.dice.uniform(0.02, 0.2))
        label = self.label
        if done and not done.killed:
            self.soak.durations[key] = done.seconds
        if done and done.status == 0:
            for command in self.dice.sample(mode.then, min(len(mode.then), 3)):
                self.step(command)
            if done.words[0] == "pstop" or "is left stopped" in done.said:
                self.check_stopped(label)
        # An undo may rightly be refused, and the process would stay changed for later visitors.
        for _ in range(10 if mode.undo else 0):
            undone = self.step(mode.undo)
            if not undone or undone.status == 0:
                break
        shutil.rmtree(self.scratch)
        self.label = label


class Visitor:
    """Deals itself modes from a shuffled deck. All its choices come from the seed."""

    def __init__(self, soak: Soak, name: str, hosts: list[Server], deck: list[Mode]) -> None:
        self.soak, self.name, self.hosts, self.deck = soak, name, hosts, deck
        self.dice = random.Random(f"{soak.options.seed} {name}")

    def deal(self, first_hand: list[Mode]) -> Iterator[Mode]:
        yield from self.dice.sample(first_hand, len(first_hand))
        while self.deck:
            for mode in self.dice.sample(self.deck, len(self.deck)):
                if time.monotonic() - self.soak.began > self.soak.options.seconds:
                    return
                yield mode

    def invocation(self, name: str, mode: Mode, server: Server, dice: random.Random) -> Invocation:
        return Invocation(self.soak, name, mode, server, dice.getrandbits(32))

    def visit(self, name: str, mode: Mode, dice: random.Random) -> None:
        server = dice.choice(self.hosts)
        invocation = self.invocation(name, mode, server, dice)
        figures, share = self.soak.figures, dice.uniform(0.05, 1)
        # A tool can end before the signal comes, so kills are owed until they have struck.
        killing = share if figures["kills"] * KILL_ONE_IN < figures["visits"] else 0
        if self.soak.options.calm:
            invocation.carry_out(0)
        elif mode.attaches and dice.randrange(RIVAL_ONE_IN) == 0:
            rival = self.invocation(f"{name}+", dice.choice(modes.ATTACHING), server, dice)
            rival.blanks["pid"] = invocation.blanks["pid"]
            rival.has_rival = invocation.has_rival = True
            with concurrent.futures.ThreadPoolExecutor() as pool:
                other = pool.submit(rival.carry_out, 0)
                invocation.carry_out(killing)
                other.result()
        else:
            invocation.carry_out(killing)
        # A server's own visitor is the only one that attaches, so it can tell who did harm.
        if self.name != "reader":
            self.soak.check_server(server, invocation.blanks.visited(), invocation.label,
                                   at_end=False)

    def work(self, first_hand: list[Mode]) -> None:
        for number, mode in zip(itertools.count(1), self.deal(first_hand)):
            if self.soak.harmed:
                break
            self.visit(f"{self.name}#{number}", mode, random.Random(self.dice.getrandbits(64)))


@contextlib.contextmanager
def under_load(soak: Soak, hosts: list[Server]) -> Iterator[None]:
    def listen() -> None:
        for line in load.stdout:
            verdict, name, rest = line.rstrip().split(" ", 2)
            if verdict == "failed" or rest == "0":
                soak.fault("request", f"{name}: {rest if verdict == 'failed' else 'none served'}")
            else:
                soak.count(requests=int(rest))

    words = [soak.options.load, str(soak.options.patience), *(f"{s.name}:{s.port}" for s in hosts)]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as load:
        listener = threading.Thread(target=listen)
        listener.start()
        try:
            yield
        finally:
            load.stdin.close()
            listener.join()
    if load.returncode:
        soak.fault("request", f"the load ended with status {load.returncode}")


@contextlib.contextmanager
def with_clients(soak: Soak) -> Iterator[list[Server]]:
    patience = soak.options.patience
    with contextlib.ExitStack() as stack:
        running = []
        for name in soak.options.clients:
            client = clients.Client(name, soak.options.strict_client,
                                    functools.partial(soak.hear_client, name))
            stack.callback(client.end)
            running += [client] * client.is_supported
        for client in running:
            client.await_rounds(1, patience)
        hosts = [Server(client.name, client.process.pid) for client in running]
        yield hosts
        # The calls that the last visits met have yet to be judged. The timers have four at once.
        for client, host in zip(running, hosts):
            if not soak.harmed and not client.await_rounds(4, max(patience, 5)):
                soak.fault("late", f"{client.name}: its calls no longer return")
            soak.check_server(host, host.members, "at the end", at_end=True)
            soak.count(rounds=client.rounds)


def send_visitors(soak: Soak, hosts: list[Server], strict: list[Server]) -> None:
    """One for each server, a few that share out the clients, and one that only reads, whatever the
    others are doing meanwhile."""
    chosen = [mode for mode in modes.MODES if re.search(soak.options.only, mode.command)]
    common = [mode for mode in chosen if not mode.only]
    random.Random(soak.options.seed).shuffle(common)
    shares = [strict[index::CLIENT_VISITORS] for index in range(CLIENT_VISITORS)][:len(strict)]
    with concurrent.futures.ThreadPoolExecutor(len(hosts) + len(shares) + 1) as pool:
        reader = Visitor(soak, "reader", hosts + strict,
                         [mode for mode in chosen if mode in modes.READING and not mode.only])
        jobs = [pool.submit(reader.work, [])]
        # The first hands hold each mode once for the servers and once for the clients, and are
        # played however short the run.
        for index, server in enumerate(hosts):
            own = [mode for mode in chosen if server.name in mode.only]
            jobs.append(pool.submit(Visitor(soak, server.name, [server], common + own).work,
                                    common[index::len(hosts)] + own))
        deck = [mode for mode in common if "{client}" not in mode.command]
        for index, share in enumerate(shares):
            jobs.append(pool.submit(Visitor(soak, f"clients{index + 1}", share, deck).work,
                                    deck[index::len(shares)]))
    for job in jobs:
        job.result()


def check_tools(soak: Soak) -> None:
    tools = os.path.realpath(soak.options.tools)
    for pid in servers.ids_in("/proc"):
        with contextlib.suppress(OSError):
            if os.path.dirname(os.readlink(f"/proc/{pid}/exe")) == tools:
                soak.fault("helper", f"{pid} is still there: {servers.read(pid, 'cmdline')!r}")
    for tool in sorted(set(os.listdir(tools)) - {mode.command.split()[0] for mode in modes.MODES}):
        soak.fault("coverage", f"{tool} has no mode")


def parse_options() -> argparse.Namespace:
    def server(text: str) -> Server:
        name, pid, port = text.split(":")
        return Server(name, int(pid), int(port))

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tools", required=True, help="their directory")
    parser.add_argument("--load", required=True, help="the program built from load.go")
    parser.add_argument("--client", required=True, help="a command for the tools that start one")
    parser.add_argument("--strict-client", required=True, help="the built strict_client.c")
    parser.add_argument("--clients", type=str.split, default=clients.NAMES,
                        help="the clients that retry nothing, between blanks")
    parser.add_argument("--log", required=True, type=argparse.FileType("w"))
    parser.add_argument("--seconds", type=float, default=0)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--patience", type=float, default=30, help="the longest wait, in seconds")
    parser.add_argument("--json", type=float, default=0.6, help="the share of visits that use it")
    parser.add_argument("--calm", action="store_true", help="no tool is killed or has a rival")
    parser.add_argument("--only", default="", help="a pattern that picks modes")
    parser.add_argument("servers", nargs="*", type=server, metavar="NAME:PID:PORT")
    return parser.parse_args()


def main() -> int:
    options = parse_options()
    os.environ["PATH"] = f"{options.tools}:{os.environ['PATH']}"
    # The tools keep ignoring what they inherit as ignored, as in the background or under nohup.
    for ending in {mode.ended_by for mode in modes.MODES} - {0}:
        if signal.getsignal(ending) == signal.SIG_IGN:
            signal.signal(ending, lambda *_: None)
    soak = Soak(options)
    with with_clients(soak) as strict, under_load(soak, options.servers):
        send_visitors(soak, options.servers, strict)
    for server in options.servers:
        soak.check_server(server, server.members, "at the end", at_end=True)
    check_tools(soak)
    print("figures: seed {seed}, {seconds:.0f} s, {0[visits]} visits, {0[kills]} killed, "
          "{0[trees]} with their trees, {0[owners]} as the owner, {0[rounds]} rounds, "
          "{0[requests]} requests, {0[lines]} JSON lines"
          .format(soak.figures, seed=options.seed, seconds=time.monotonic() - soak.began))
    return 1 if soak.faults else 0


if __name__ == "__main__":
    sys.exit(main())
