"""For gdb: prints "arguments JSON" for each frame that has a function, innermost first.

Values have the forms that pstack gives them. A record or a fraction is "other".
"""
import json

import gdb

POINTERS = (gdb.TYPE_CODE_PTR, gdb.TYPE_CODE_REF)


def convert(value):
    kind = value.type.strip_typedefs()
    if value.is_optimized_out:
        return None
    is_pointer = kind.code == gdb.TYPE_CODE_PTR
    if is_pointer and str(kind.target().strip_typedefs().unqualified()) == "char":
        try:
            return value.string("utf-8", "replace").encode()[:256].decode("utf-8", "replace")
        except gdb.MemoryError:
            pass
    if kind.code in POINTERS:
        return hex(int(value if is_pointer else value.referenced_value().address))
    if kind.code == gdb.TYPE_CODE_BOOL:
        return bool(value)
    if kind.code == gdb.TYPE_CODE_ENUM:
        return next((each.name for each in kind.fields() if each.enumval == int(value)), int(value))
    if kind.code == gdb.TYPE_CODE_INT:
        return int(value) if abs(int(value)) <= 2**53 else hex(int(value) % 2**64)
    return "other"


def arguments(frame):
    block = frame.block()
    while not block.function:
        block = block.superblock
    values = {}
    for symbol in (each for each in block if each.is_argument):
        try:
            values[symbol.name] = convert(symbol.value(frame))
        except gdb.error:
            values[symbol.name] = None
    return values


frame = gdb.newest_frame()
while frame:
    if frame.type() in (gdb.NORMAL_FRAME, gdb.INLINE_FRAME) and frame.function():
        print("arguments", json.dumps({"pc": hex(frame.pc()), "args": arguments(frame)}))
    frame = frame.older()
