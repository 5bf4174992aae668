"""scene.py ORACLE [THREADS [TASKS]]: threads and tasks that are stuck in many ways.

It writes Python's own account of them to ORACLE. The numbers add so many plain ones.
"""
import os
import queue
import sys
import threading
import time

import oracle

LONG = 10 ** 6
held, reentrant = threading.Lock(), threading.RLock()


def spawn(name, target, *args, **kwargs):
    thread = threading.Thread(target=target, name=name, args=args, kwargs=kwargs, daemon=True)
    thread.start()
    return thread


def nap(*_):
    time.sleep(LONG)


def recurse(depth):
    return recurse(depth - 1) if depth else nap()


def generate():
    yield nap()


def delegate():
    yield from generate()


class Made:
    def __init__(self, sleeps):
        if sleeps:
            self.seen = self.lazy

    @property
    def lazy(self):
        for _ in delegate():
            pass


def construct():
    # The first calls have the interpreter specialise this one.
    for sleeps in [False] * 100 + [True]:
        Made(sleeps)


def sort_key(item):
    nap()


def call_sort():
    sorted([1], key=sort_key)


def through_c():
    call_sort()


def odd_text():
    source = "def größe():\n  函数()\n" + "\n" * 300 + "def 函数():\n  (nap\n" + "\n" * 200 + "())\n"
    scope = {"nap": nap}
    exec(compile(source, "/nowhere/\N{SNAKE}.py", "exec"), scope)
    scope["größe"]()


class Text(str):
    pass


def arguments(nothing, truth, small, big, real, text, data, captured, gone, *rest, keyed, **more):
    del gone
    nap(lambda: captured)


def with_lock():
    with held:
        pass


def with_rlock():
    with reentrant:
        pass


def reacquire(condition):
    with condition:
        condition.wait()


class Renamed(threading.Thread):
    def run(self):
        # That gives it a real dictionary in place of its values.
        vars(self)[1] = None
        self.name = "renamed"
        nap()


def start_threads(count):
    held.acquire()
    reentrant.acquire()
    sleeper = spawn("a name that is far longer than the kernel's, ünïcödé \N{SNAKE}", nap)
    Renamed(daemon=True).start()
    spawn("recursion", recurse, 150)
    for function in construct, through_c, odd_text, with_lock, with_rlock:
        spawn(function.__name__, function)
    spawn("arguments", arguments, None, True, -5, -10 ** 30, 2.5, "é\n" + "x" * 200, b"raw",
          Text("in a cell"), 0, 1.5, (2, [3]), held, keyed=list(range(20)), extra={7: "seven"})
    spawn("timed", held.acquire, timeout=LONG)
    spawn("join", sleeper.join)
    spawn("event", threading.Event().wait)
    spawn("queue", queue.Queue().get)
    spawn("simple queue", queue.SimpleQueue().get)
    spawn("semaphore", threading.Semaphore(0).acquire)
    condition = threading.Condition()
    spawn("notified", reacquire, condition)
    oracle.settle()
    condition.acquire()
    condition.notify()
    for _ in range(count):
        spawn(None, recurse, 10)
    print("lock", hex(id(held)))
    print("rlock", hex(id(reentrant)))


def start_loops(count):
    try:
        import loops
    except ImportError:
        # A program that exports nothing cannot load the extensions that asyncio needs.
        return []
    return loops.start(count)


def main(path, threads="0", tasks="1"):
    start_threads(int(threads))
    os.read(oracle.report(path, start_loops(int(tasks))) or os.pipe()[0], 1)


main(*sys.argv[1:])
