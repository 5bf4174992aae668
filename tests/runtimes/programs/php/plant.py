#!/usr/bin/env python3
"""plant.py PID FAULT [DEPTH]: plants a fault in a sleeping PHP, in the frame at that depth."""
import os
import struct
import subprocess
import sys

pid, fault = sys.argv[1:3]
memory = os.open(f"/proc/{pid}/mem", os.O_RDWR)
OPLINE, FUNC, PREV = 0, 24, 48


def word(address):
    return struct.unpack("Q", os.pread(memory, 8, address))[0]


def put(address, value, form="Q"):
    os.pwrite(memory, struct.pack(form, value), address)


def symbol(name):
    program = os.readlink(f"/proc/{pid}/exe")
    with open(program, "rb") as file:
        is_pie = file.read(17)[16] == 3
    with open(f"/proc/{pid}/maps") as maps:
        base = next(int(line.split("-")[0], 16) for line in maps if program in line)
    lines = subprocess.check_output(["nm", "-D", program], text=True).splitlines()
    value = next(line.split()[0] for line in lines if line.endswith(" " + name))
    return int(value, 16) + base * is_pie


core = word(word(symbol("module_registry") + 16))
if fault == "version":
    put(core + 4, 20990101, "I")
    sys.exit()
is_85 = word(core) >> 32 >= 20250925
frames = [word(symbol("executor_globals") + (512 if is_85 else 488))]
for _ in range(int(sys.argv[3])):
    frames.append(word(frames[-1] + PREV))
frame = frames[-1]
put(*{
    "loop": (frame + PREV, frames[1]),
    "wild": (frame + PREV, 0x10000),
    "end": (frame + PREV, 0),
    "function": (frame + FUNC, frame),
    "opline": (frame + OPLINE, word(frames[1] + OPLINE)),
    "name": (word(word(frame + FUNC) + 8) + 16, 1 << 40),
}[fault])
