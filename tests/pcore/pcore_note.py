#!/usr/bin/python3
"""pcore_note.py CORE OUT CHANGE: writes a 64-bit core whose pcore note is changed.

CHANGE is a Python statement on `note`, a bytearray that must keep its length. With "mutate", OUT.0
and so on each get a few random bytes.
"""
import random
import struct
import sys

MUTANTS = 300


def main(source, target, change):
    with open(source, "rb") as file:
        core = file.read()
    owner = core.index(struct.pack("<I", 0x50434F52) + b"proctools\0")
    (size,) = struct.unpack_from("<I", core, owner - 4)
    start = owner + 16

    def write(path, note):
        assert len(note) == size and note != core[start:start + size]
        with open(path, "wb") as file:
            file.write(core[:start] + note + core[start + size:])

    if change != "mutate":
        names = {"note": bytearray(core[start:start + size])}
        exec(change, names)
        write(target, names["note"])
        return
    random.seed(1)
    for number in range(MUTANTS):
        note = bytearray(core[start:start + size])
        # Most changes to a letter or a string's type leave it well formed, and so go deep.
        for at in random.sample(range(2, size), 2 if number % 3 == 0 else 150):
            if number % 3 == 0:
                note[at] ^= random.randrange(1, 256)
            elif note[at - 1:at + 1].isalpha() and note[at - 1:at + 1].islower():
                note[at] = random.choice(b"\x1bZ\xff\0")
        write(f"{target}.{number}", note)


if __name__ == "__main__":
    main(*sys.argv[1:])
