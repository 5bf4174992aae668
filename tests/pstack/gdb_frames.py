"""For gdb: prints "TID PC FUNCTION" for each frame that is really on a stack."""
import gdb

for thread in sorted(gdb.selected_inferior().threads(), key=lambda each: each.ptid[1]):
    thread.switch()
    frame = gdb.newest_frame()
    while frame:
        if frame.type() in (gdb.NORMAL_FRAME, gdb.SIGTRAMP_FRAME):
            print("frame", thread.ptid[1], hex(frame.pc()), frame.name())
        frame = frame.older()
