#!/usr/bin/python3
"""Rewrites a 64-bit core with COUNT more segments, and its count at the end as Linux puts it."""

import struct
import sys

PN_XNUM = 0xFFFF
SEGMENT = struct.Struct("<IIQQQQQQ")


def main() -> None:
    source, count, target = sys.argv[1], int(sys.argv[2]), sys.argv[3]
    with open(source, "rb") as file:
        core = file.read()
    (known,) = struct.unpack_from("<H", core, 56)
    table_end = 64 + known * SEGMENT.size
    shift = count * SEGMENT.size
    table = [
        SEGMENT.pack(kind, flags, offset + shift, *rest)
        for kind, flags, offset, *rest in SEGMENT.iter_unpack(core[64:table_end])
    ]
    table += [SEGMENT.pack(1, 4, 0, 0x10000000 + i * 8192, 0, 0, 4096, 4096) for i in range(count)]
    header = bytearray(core[:64])
    struct.pack_into("<Q", header, 40, len(core) + shift)
    struct.pack_into("<HHHH", header, 56, PN_XNUM, 64, 1, 0)
    section = struct.pack("<IIQQQQIIQQ", 0, 0, 0, 0, 0, 1, 0, known + count, 0, 0)
    with open(target, "wb") as file:
        file.write(header + b"".join(table) + core[table_end:] + section)


if __name__ == "__main__":
    main()
