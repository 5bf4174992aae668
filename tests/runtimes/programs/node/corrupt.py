#!/usr/bin/env python3
"""corrupt.py PID FUNCTION HOW: damages the frame of a function, which like those inside it is
interpreted.

It goes by the order of the frames in pstack's JSON, on standard input, and by the return addresses
on the stack. HOW is "closure" or "bytecode", whose slot gets a bad pointer, or "moved", which moves
the closure as the collector does.
"""
import json
import struct
import sys

pid, function, how = sys.argv[1:]
frames = [f for f in json.load(sys.stdin)["threads"][0]["frames"] if f["language"]]
index = next(i for i, frame in enumerate(frames) if frame["function"] == function)
pc = int(frames[index]["pc"], 16)
with open(f"/proc/{pid}/syscall", encoding="ascii") as syscall:
    sp = int(syscall.read().split()[-2], 16)
memory = open(f"/proc/{pid}/mem", "r+b", 0)


def read(address):
    memory.seek(address)
    return struct.unpack("Q", memory.read(8))[0]


def write(address, value):
    memory.seek(address)
    memory.write(struct.pack("Q", value))


# A frame record is the caller's frame pointer and then the return address.
fp = next(read(at) for at in range(sp, sp + 65536, 8)
          if read(at + 8) == pc and 0 < read(at) - at < 4096 and read(read(at) + 8) == pc)
for _ in range(index):
    fp = read(fp)
if how == "moved":
    closure, spare = read(fp - 16) - 1, sp - 4096
    for offset in range(0, 64, 8):
        write(spare + offset, read(closure + offset))
        write(closure + offset, 0 if offset else spare)
else:
    write(fp - {"closure": 16, "bytecode": 32}[how], 0x1001)
