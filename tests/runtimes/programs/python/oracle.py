"""Python's own account of its threads and tasks, in the shape that python.bash gives pstack's."""
import gc
import json
import os
import sys
import threading
import time


def place(frame):
    return [frame.f_code.co_name, frame.f_code.co_filename, frame.f_lineno]


def frames_from(frame, last=None):
    places = []
    while frame:
        places.append(place(frame))
        frame = None if frame is last else frame.f_back
    return places


def threads(caller):
    frames = sys._current_frames()
    frames[threading.get_ident()] = caller
    return [{"name": thread.name, "frames": frames_from(frames[thread.ident])}
            for thread in threading.enumerate()]


def awaits(awaitable):
    """The frames of a suspended coroutine, innermost first."""
    for prefix, inner in ("cr_", "await"), ("gi_", "yieldfrom"), ("ag_", "await"):
        if hasattr(awaitable, prefix + "frame"):
            own = place(getattr(awaitable, prefix + "frame"))
            return awaits(getattr(awaitable, prefix + inner)) + [own]
    if type(awaitable).__name__ in ("async_generator_asend", "coroutine_wrapper"):
        return awaits(gc.get_referents(awaitable)[0])
    return []


def all_tasks(loop):
    tasks = sys.modules["asyncio.tasks"]
    # From 3.14, each of the two implementations lists only its own.
    return tasks.all_tasks(loop) | getattr(tasks, "_py_all_tasks", tasks.all_tasks)(loop)


def task(each, thread):
    coroutine = each.get_coro()
    frames = (frames_from(sys._current_frames()[thread.ident], coroutine.cr_frame)
              if coroutine.cr_running else awaits(coroutine))
    return {"id": id(each), "name": each.get_name(), "frames": frames,
            "future": hex(id(each._fut_waiter)) if each._fut_waiter else None}


def activity():
    lines = []
    own = os.path.basename(os.readlink("/proc/thread-self"))
    for tid in set(os.listdir("/proc/self/task")) - {own}:
        with open(f"/proc/self/task/{tid}/status") as status:
            lines += [(tid, line) for line in status if line.startswith("State") or "ctxt" in line]
    return sorted(lines)


def settle():
    """Returns once no other thread has run during a time in which the GIL was free."""
    while True:
        before = activity()
        time.sleep(0.02)
        states = [line for _, line in before if "State" in line]
        if activity() == before and all("sleeping" in state for state in states):
            return


def report(path, loops=()):
    """The caller has to fall asleep on the same line. `loops` pairs each loop with its thread."""
    settle()
    account = {"threads": threads(sys._getframe(1)),
               "tasks": [task(each, thread)
                         for loop, thread in loops for each in all_tasks(loop)]}
    with open(path, "w") as file:
        json.dump(account, file)
    print("version", sys.version.split()[0] + "t" * ("t" in sys.abiflags))
    print("ready", flush=True)
