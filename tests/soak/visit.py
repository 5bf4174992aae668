"""One run of a tool, and the verdict on what it said and left behind."""

import contextlib
import dataclasses
import enum
import os
import re
import select
import signal
import subprocess
import tempfile
import time
from typing import Callable

import clients
import servers

# All that a tool may write to standard error when it succeeds.
REMARKS = "|".join((
    r"(truss|pwatch): \d+ is left stopped; .*",
    r"pwatch: watching \d+ with .*",
    r"pstack: missed \d+ of \d+ samples; .*",
    r"pstack: for names in .*",
    r"ptime: the kernel keeps no record of .*",
    r"ptime: the states shown as - are not measured: BPF takes root.*",
    r"psig: warning: \S+: handlers, flags and masks are not known: they were not saved",
    r"\w+: warning: \S+/core\.\d+: threads? [\d, ]+ .*(pc and sp are|registers is) known",
    r"ptime: .* was throttled by the quota .*",
    r"pwho: .* is mounted below it; .*",
    r"pwho: there may be more; \d+ process(es)? could not be seen: run as root to see all",
    r"pctl: warning: .* bounding .*",
))
# These are true only of what has ended, of a tool that was signalled, and beside another tool.
GONE = r"[Nn]o such process|exited|has ended|is ending|ended after|zombie|no (live )?thread"
CUT_SHORT = (r"asked to finish|while the watch lasted|before it gave one whole|"
             r"cannot run \S+: the process has ended")
RIVALRY = r"traced by|is tracing|being traced"

# True of a process that is in a call which a stop would change.
LEFT_ALONE = r"-F stops (it regardless|every thread)|left alone in calls that a stop would"
# True of a thread that io_uring has made.
NO_USER_THREAD = r"no live thread matches|worker of the kernel"


class Reach(enum.Enum):
    """Whom a signal is sent to."""
    TOOL = "tool"
    JOB = "job"
    TREE = "tree"  # with the helper


@dataclasses.dataclass
class Visit:
    words: list[str]
    status: int = 0
    seconds: float = 0
    output: bytes = b""
    said: str = ""
    sent: int = 0
    hung: bool = False
    left: list[int] = dataclasses.field(default_factory=list)

    @property
    def killed(self) -> bool:
        return self.sent == signal.SIGKILL == -self.status and not self.hung

    def lines(self) -> list[bytes]:
        """Its output, without a last line that SIGKILL cut short."""
        *whole, rest = self.output.split(b"\n")
        return whole + [rest] if rest and not self.killed else whole

    def complaint(self, excuses: Callable[[str], bool]) -> str:
        """What is wrong with its messages and its status, or nothing."""
        errors = [line for line in self.said.splitlines() if not re.fullmatch(REMARKS, line)]
        for line in errors:
            if not excuses(line) and not (self.sent and re.search(CUT_SHORT, line)):
                return f"status {self.status}: {line}"
        explained = self.status == 1 and errors
        return "" if self.status in (0, -self.sent) or explained else f"status {self.status}"


def in_session(session: int) -> list[int]:
    found = []
    for pid in servers.ids_in("/proc"):
        with contextlib.suppress(ProcessLookupError):
            if os.getsid(pid) == session and servers.is_alive(pid):
                found.append(pid)
    return found


def kill_tree(pid: int) -> None:
    """The helpers are stopped first, so that none lives to see the tool die."""
    helpers = servers.family(pid)[1:]
    for number, victims in (signal.SIGSTOP, helpers), (signal.SIGKILL, [pid] + helpers):
        for victim in victims:
            with contextlib.suppress(ProcessLookupError):
                os.kill(victim, number)


def run(words: list[str], patience: float, ending: int = 0, after: float = 0,
        reach: Reach = Reach.TOOL, as_owner: bool = False) -> Visit:
    """Runs a tool, perhaps signals it, and waits for all that it started."""
    visit = Visit(words)
    ids = {"user": clients.OWNER, "group": clients.OWNER, "extra_groups": []} if as_owner else {}
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as said:
        # Its session tells its helpers from those of the other visits.
        tool = subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=output, stderr=said,
                                start_new_session=True, **ids)
        began, pidfd = time.monotonic(), os.pidfd_open(tool.pid)
        if ending and not select.select([pidfd], [], [], after)[0]:
            if reach is Reach.TREE:
                kill_tree(tool.pid)
            else:
                (os.killpg if reach is Reach.JOB else os.kill)(tool.pid, ending)
            visit.sent = ending
        if not select.select([pidfd], [], [], patience)[0]:
            visit.hung = True
            tool.kill()
        os.close(pidfd)
        visit.status, visit.seconds = tool.wait(), time.monotonic() - began
        visit.left = servers.lasting(lambda: in_session(tool.pid), patience)
        output.seek(0)
        said.seek(0)
        visit.output, visit.said = output.read(), said.read().decode(errors="replace")
    return visit
