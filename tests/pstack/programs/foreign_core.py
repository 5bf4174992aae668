"""foreign_core.py PROGRAM: writes the core that Linux would of a build of foreign.S."""
import os
import struct
import subprocess
import sys

PAGE = 4096
PID = 77
SIGQUIT, SIGUSR1 = 3, 10
path = os.path.abspath(sys.argv[1])
with open(path, "rb") as file:
    program = file.read()
listing = subprocess.check_output(["nm", path], text=True)
symbols = {line.split()[2]: int(line.split()[0], 16) for line in listing.splitlines()}
wide = program[4] == 2
word = "Q" if wide else "I"
HEADER = struct.Struct(f"<16sHHI3{word}I6H")
SEGMENT = struct.Struct("<II6Q" if wide else "<8I")
FIELDS = ("type flags offset address physical size span align" if wide
          else "type offset address physical size span flags align").split()
ident, _, machine, _, entry, table, _, _, _, _, count, *_ = HEADER.unpack_from(program)


def words(*values):
    return struct.pack(f"<{len(values)}{word}", *values)


def note(kind, data):
    return struct.pack("<III8s", 5, len(data), kind, b"CORE") + data + bytes(-len(data) % 4)


def segment(**fields):
    return SEGMENT.pack(*(fields.get(name, 0) for name in FIELDS))


headers = [dict(zip(FIELDS, SEGMENT.unpack_from(program, table + i * SEGMENT.size)))
           for i in range(count)]
loads = [each for each in headers if each["type"] == 1]
registers = [0] * (34 if wide else 17)
for index, name in ({30: "link", 31: "sp_now", 32: "pc_now"} if wide
                    else {12: "pc_now", 15: "sp_now"}).items():
    registers[index] = symbols[name]
if not wide:
    registers[11] = 0xFFFFFFFF  # in no system call
ids = struct.pack("<4I", PID, 1, PID, PID)
notes = note(1, struct.pack("<4I", SIGQUIT, 0, 0, SIGQUIT) + words(0, 1 << SIGUSR1 - 1) + ids
             + words(*[0] * 8, *registers, 0))
notes += note(3, bytes(24 if wide else 12) + ids + struct.pack("16s80s", b"foreign", b"foreign"))
notes += note(6, words(6, PAGE, 9, entry, 0, 0))
notes += note(0x46494C45, words(len(loads), PAGE) + b"".join(
    words(each["address"], each["address"] + PAGE, each["offset"] // PAGE) for each in loads)
    + (path.encode() + b"\0") * len(loads))

start = HEADER.size + (len(loads) + 1) * SEGMENT.size
table = segment(type=4, offset=start, size=len(notes))
body = notes
for each in loads:
    dumped = each["offset"] == 0 or each["flags"] & 2
    page = program[each["offset"]:][:PAGE].ljust(PAGE, b"\0") if dumped else b""
    table += segment(type=1, flags=each["flags"], offset=start + len(body),
                     address=each["address"], size=len(page), span=PAGE)
    body += page
sys.stdout.buffer.write(HEADER.pack(ident, 4, machine, 1, 0, HEADER.size, 0, 0, HEADER.size,
                                    SEGMENT.size, len(loads) + 1, 0, 0, 0) + table + body)
