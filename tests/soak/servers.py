"""What the soak knows of a server, read from /proc without the tools that are on trial."""

import dataclasses
import hashlib
import os
import pathlib
import re
import time
from typing import Callable, Iterator, TypeVar

T = TypeVar("T")
PF_EXITING = 4
# For each server, a variable that it writes and a function that it calls under load.
SYMBOLS = {
    "nginx": ("ngx_current_msec", "a.out", "ngx_http_finalize_request"),
    "redis": ("server+0x400:256", "a.out", "processCommand"),
    "postgres": ("debug_query_string", "a.out", "PortalRun"),
    "jvm": ("libc:environ", "libjvm", "JVM_CurrentTimeMillis"),
    "go": ("main.served", "a.out", "main.numbers"),
    **dict.fromkeys(("dd", "tar"), ("libc:environ", "libc", "write")),
    **dict.fromkeys(("writer", "waitall", "ring", "timers"), ("rounds", "a.out", "judge")),
}


def read(pid: int, name: str) -> str:
    """A file of a process, or nothing if that has gone."""
    try:
        return pathlib.Path(f"/proc/{pid}/{name}").read_text(errors="replace")
    except (FileNotFoundError, ProcessLookupError):
        return ""


def ids_in(directory: str) -> list[int]:
    try:
        return sorted(int(name) for name in os.listdir(directory) if name.isdigit())
    except (FileNotFoundError, ProcessLookupError):
        return []


def threads(pid: int) -> list[int]:
    return ids_in(f"/proc/{pid}/task")


def status(pid: int) -> dict[str, str]:
    return dict(re.findall(r"(?m)^(\w+):\s*(.*)$", read(pid, "status")))


def is_alive(pid: int) -> bool:
    fields = read(pid, "stat").rpartition(") ")[2].split()
    return bool(fields) and fields[0] not in "ZX" and not int(fields[6]) & PF_EXITING


def is_worker(tid: int) -> bool:
    return read(tid, "comm").startswith("iou-")


def unstopped(pid: int) -> list[int]:
    """The threads that are not stopped. Whether the process lives is for `Server.dead` to tell."""
    return [tid for tid in threads(pid) if status(tid).get("State", "T")[0] not in "TZX"]


def family(pid: int) -> list[int]:
    """The process and its descendants."""
    children = " ".join(read(pid, f"task/{tid}/children") for tid in threads(pid))
    return [pid] + [member for child in children.split() for member in family(int(child))]


def mappings(pid: int, mode: str) -> Iterator[tuple[int, int, str]]:
    """The start, end and name of each mapping whose mode matches."""
    pattern = rf"(?m)^(\w+)-(\w+) {mode} \S+ \S+ \S+ *(.*)$"
    for start, end, name in re.findall(pattern, read(pid, "maps")):
        yield int(start, 16), int(end, 16), name


def memory(pid: int, address: int, size: int) -> bytes:
    with open(f"/proc/{pid}/mem", "rb", buffering=0) as file:
        return os.pread(file.fileno(), size, address)


def lasting(find: Callable[[], T], patience: float) -> T:
    """What `find` gives once that is nothing, or still gives after this long."""
    deadline = time.monotonic() + patience
    while (found := find()) and time.monotonic() < deadline:
        time.sleep(0.005)
    return found


def traits(pid: int) -> dict[str, str]:
    """What a server does not change once it is up, and no visit may leave changed."""
    kept = ("Uid", "Gid", "Groups", "SigIgn", "SigCgt", "NoNewPrivs", "Seccomp")
    found = {key: value for key, value in status(pid).items() if key in kept}
    found |= {name: read(pid, name) for name in ("limits", "oom_score_adj")}
    for start, end, name in mappings(pid, "(?:r-x|rw-)p"):
        if name.startswith("/usr/") or name == os.path.realpath(f"/proc/{pid}/exe"):
            found[f"mapping at {start:x}"] = f"to {end:x}"
    return found


def code(pid: int) -> dict[str, str]:
    """A digest of the code of each file, in which a forgotten breakpoint would show."""
    return {f"code at {start:x}": hashlib.sha1(memory(pid, start, end - start)).hexdigest()
            for start, end, name in mappings(pid, "r-xp") if name.startswith("/")}


@dataclasses.dataclass
class Server:
    """A server, or with no port one of the clients that retry nothing."""
    name: str
    pid: int
    port: int = 0

    def __post_init__(self) -> None:
        # Made before the load starts, when it has only the processes that stay.
        self.members = family(self.pid)
        self.traits = {pid: traits(pid) for pid in self.members}
        self.code = {pid: code(pid) for pid in self.members}

    def dead(self) -> list[int]:
        return [pid for pid in self.members if not is_alive(pid)]

    def held(self) -> dict[str, int]:
        """A thread that is "stopped" and one that is "traced", if there are any."""
        found = {}
        for tid in (tid for pid in family(self.pid) for tid in threads(pid)):
            text = read(tid, "status")
            if re.search(r"\nTracerPid:\t[1-9]", text):
                found["traced"] = tid
            elif "\nState:\tT" in text:
                found["stopped"] = tid
        return found

    def changes(self, pid: int, with_code: bool) -> list[str]:
        before = self.traits[pid] | (self.code[pid] if with_code else {})
        now = traits(pid) | (code(pid) if with_code else {})
        return [f"{key} of {pid} was {value!r}, and is {now.get(key)!r}"
                for key, value in before.items() if now.get(key) != value]
