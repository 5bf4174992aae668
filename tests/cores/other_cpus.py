#!/usr/bin/env python3
"""other_cpus.py CPU FILE: writes the notes of a Linux core as that CPU's kernel lays them out.

Process 4100 of user 1000 and group 100 has died of SIGBUS in its thread 4101, which blocks SIGUSR1.
"""
import struct
import sys

# ELF machine, byte order, long, uid, registers' bytes, alignment, SIGBUS, SIGUSR1
CPUS = {
    "m68k": (4, ">", "I", "H", 80, 2, 7, 10),
    "arm": (40, "<", "I", "H", 72, 4, 7, 10),
    "ppc": (20, ">", "I", "I", 192, 4, 7, 10),
    "ppc64": (21, ">", "Q", "I", 384, 8, 7, 10),
    "sparc": (2, ">", "I", "H", 152, 4, 10, 30),
    "sparcv9": (43, ">", "Q", "I", 288, 8, 10, 30),
    "alpha": (0x9026, "<", "Q", "I", 264, 8, 10, 30),
    "mips": (8, ">", "I", "I", 180, 4, 10, 16),
    "parisc": (15, ">", "I", "I", 320, 4, 10, 16),
    "new": (0x7777, "<", "Q", "I", 256, 8, 7, 10),
    "new-and-packed": (0x7777, ">", "I", "H", 80, 2, 7, 10),
}
cpu, path = sys.argv[1:]
machine, order, long, uid, registers, alignment, sigbus, sigusr1 = CPUS[cpu]
BUS_ADRERR = 2


def lay_out(*members):
    data = b""
    for code, value in members:
        data += bytes(-len(data) % (1 if "s" in code else min(struct.calcsize(code), alignment)))
        data += struct.pack(order + code, value)
    return data + bytes(-len(data) % alignment)


def ints(*values):
    return [("i", value) for value in values]


def status(tid):
    timeval = [(long, 3), ("i" if cpu == "sparcv9" else long, 250000)]
    return lay_out(*ints(sigbus, 0, 0), ("h", sigbus), (long, 0), (long, 1 << sigusr1 - 1),
                   *ints(tid, 4000, 4100, 4000), *timeval * 4, (long, 0),
                   (f"{registers - struct.calcsize(long)}s", b""), *ints(0))


def note(kind, data):
    return struct.pack(order + "III8s", 5, len(data), kind, b"CORE") + data + bytes(-len(data) % 4)


psinfo = lay_out(("4s", b"\0R"), (long, 0), (uid, 1000), (uid, 100), *ints(4100, 4000, 4100, 4000),
                 ("16s", b"relay"), ("80s", b"relay -v"))
cause = ints(BUS_ADRERR, 0) if cpu == "mips" else ints(0, BUS_ADRERR)
siginfo = lay_out(*ints(sigbus), *cause, (long, 0x5000)).ljust(128, b"\0")
notes = note(1, status(4101)) + note(3, psinfo) + note(0x53494749, siginfo) + note(1, status(4100))

wide = long == "Q"
sizes = (64, 56) if wide else (52, 32)
header = struct.pack(f"{order}4s3B9xHHI3{long}I6H", b"\x7fELF", 1 + wide, 1 + (order == ">"), 1,
                     4, machine, 1, 0, sizes[0], 0, 0, *sizes, 1, 0, 0, 0)
place = (sum(sizes), 0, 0, len(notes), 0)
segment = (struct.pack(order + "II6Q", 4, 0, *place, 4) if wide else
           struct.pack(order + "8I", 4, *place, 0, 4))
with open(path, "wb") as out:
    out.write(header + segment + notes)
