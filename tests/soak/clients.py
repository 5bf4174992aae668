"""Programs that retry nothing, and the checks of what they give. They all run as nobody."""

import os
import random
import subprocess
import tempfile
import threading
import time
from typing import IO, Callable, Iterator

import servers

OWNER = 65534
NAMES = ("dd", "tar", "writer", "waitall", "ring", "timers")
DD_BLOCK = 4 << 20
MEMBER_SIZE = 1 << 20
TAR_HEADER = 512


def read_slowly(pipe: IO[bytes], size: int, pieces: int) -> bytes:
    """Gives less only at the end of the stream."""
    parts = []
    for index in range(pieces):
        time.sleep(0.01)
        parts.append(pipe.read(size * (index + 1) // pieces - size * index // pieces))
    return b"".join(parts)


def check_dd(pipe: IO[bytes]) -> Iterator[str]:
    """With conv=sync, dd fills up a short read with zeros."""
    yield "ready"
    while len(block := read_slowly(pipe, DD_BLOCK, 8)) == DD_BLOCK:
        given = len(block.rstrip(b"\0"))
        yield "ok" if given > DD_BLOCK - 16 else f"cut read gave {given} in place of {DD_BLOCK}"


def member() -> bytes:
    return random.Random(0).randbytes(MEMBER_SIZE)


def check_tar(pipe: IO[bytes]) -> Iterator[str]:
    """The archive has the same file over and over."""
    expected, size = member(), TAR_HEADER + MEMBER_SIZE
    pipe.read(size)
    yield "ready"
    while len(entry := read_slowly(pipe, size, 8)) == size:
        whole = entry.startswith(b"member\0") and entry[TAR_HEADER:] == expected
        yield "ok" if whole else "cut the archive has other bytes"


def own_verdicts(pipe: IO[bytes]) -> Iterator[str]:
    return (line.decode().rstrip() for line in pipe)


def write_tar_input(directory: str) -> None:
    os.chmod(directory, 0o755)
    for name, content in ("member", member()), ("names", b"member\n" * 200000):
        with open(f"{directory}/{name}", "wb") as file:
            file.write(content)
            os.fchmod(file.fileno(), 0o644)


class Client:
    """Runs one, and passes what is wrong to `complain` as a kind of fault and its words."""

    def __init__(self, name: str, strict_client: str, complain: Callable[[str, str], None]) -> None:
        self.name, self.complain = name, complain
        self.directory = tempfile.TemporaryDirectory()
        self.rounds = 0
        words, check = [strict_client, name], own_verdicts
        if name == "dd":
            words = ["dd", "if=/dev/urandom", f"bs={DD_BLOCK}", "conv=sync", "status=none"]
            check = check_dd
        elif name == "tar":
            write_tar_input(self.directory.name)
            words = ["tar", "-cf", "-", "-b", "512", "--hard-dereference", "--numeric-owner",
                     "-T", "names"]
            check = check_tar
        self.process = subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                                        cwd=self.directory.name, user=OWNER, group=OWNER,
                                        extra_groups=[])
        self.verdicts = check(self.process.stdout)
        first = next(self.verdicts, "nothing")
        if first not in ("ready", "unsupported"):
            raise RuntimeError(f"the client {name} began with {first}")
        self.is_supported = first == "ready"
        self.listener = threading.Thread(target=self.listen)
        self.listener.start()

    def listen(self) -> None:
        for verdict in self.verdicts:
            kind, _, words = verdict.partition(" ")
            if kind == "ok":
                self.rounds += 1
            else:
                self.complain(kind, words)

    def await_rounds(self, count: int, patience: float) -> bool:
        goal = self.rounds + count
        return not servers.lasting(lambda: self.rounds < goal and self.process.poll() is None,
                                   patience)

    def end(self) -> None:
        self.process.kill()
        self.process.wait()
        self.listener.join()
        self.process.stdout.close()
        self.directory.cleanup()
