"""cases.py CASE: small programs, each of which reaches one state and stays in it."""
import ctypes
import os
import sys
import threading
import time

import oracle

LONG = 10 ** 6
# Calls through this keep the GIL.
libc = ctypes.PyDLL(None)


def spawn(name, target, *args):
    thread = threading.Thread(target=target, name=name, args=args, daemon=True)
    thread.start()
    return thread


def nap():
    time.sleep(LONG)


def stay():
    time.sleep(oracle.report("oracle.json") or LONG)


def word(address):
    return ctypes.c_uint64.from_address(address)


def poll():
    while True:
        time.sleep(0.001)


def gil():
    spawn("sleeper", nap)
    oracle.settle()
    spawn("waiter", poll)
    print("ready", flush=True)
    libc.pause()


def forked():
    """A fork that Python is not told of: its notes of thread ids are still the parent's."""
    def child():
        pid = libc.fork()
        if pid == 0:
            os.write(1, b"child %d\nready\n" % os.getpid())
            libc.pause()
        nap()

    spawn("forker", child).join()


def nested():
    try:
        import _interpreters as interpreters
    except ImportError:
        import _xxsubinterpreters as interpreters
    source = "import os, time\ndef inside():\n os.write(1, b'ready\\n'); time.sleep(1e6)\ninside()"
    interpreters.run_string(interpreters.create(), source)


def deadlock():
    def take(first, second):
        with first:
            both.wait()
            with second:
                pass

    both, one, two = threading.Barrier(2), threading.RLock(), threading.RLock()
    spawn("left", take, one, two)
    spawn("right", take, two, one)
    stay()


def exiting():
    threading.Thread(target=nap, name="lingerer").start()
    print("ready", flush=True)


# ---- Planted corruption ----

def address_of(frame):
    """From 3.11, a frame object only points to the interpreter's own."""
    if sys.version_info < (3, 11):
        return id(frame)
    return word(id(frame) + object.__basicsize__ + 8).value


def replace(start, old, new):
    """From 3.14 the low bits of a reference are tags."""
    next(word(at) for at in range(start, start + 128, 8) if word(at).value & ~3 == old).value = new


def inner(damage):
    damage(sys._getframe(1))
    os.write(1, b"ready\n")
    libc.pause()


def middle(damage):
    inner(damage)


def bad_link():
    middle(lambda frame: replace(address_of(frame), address_of(frame.f_back), 4096))


def loop():
    middle(lambda frame: replace(address_of(frame), address_of(frame.f_back), address_of(frame)))


def bad_code():
    middle(lambda frame: replace(address_of(frame.f_back), id(bad_code.__code__), id("text")))


def wrong_code():
    middle(lambda frame: replace(id(wrong_code.__code__), id(type(nap.__code__)), id(dict)))


def await_loop():
    import asyncio

    async def first(other):
        await other

    async def second():
        await asyncio.Future()

    async def damage():
        awaited = second()
        coroutine = first(awaited)
        task = asyncio.create_task(coroutine, name="damaged")
        await asyncio.sleep(0)
        start = id(awaited.cr_frame) + 256 if sys.version_info < (3, 11) else id(awaited) + 72
        replace(start, id(awaited.cr_await), id(task.get_coro()))
        os.write(1, b"ready\n")
        libc.pause()

    asyncio.run(damage())


def future_version():
    """Has each place that tells the version say 3.99."""
    if sys.version_info >= (3, 13):
        minor = ctypes.addressof(ctypes.c_char.in_dll(libc, "_PyRuntime")) + 10
    elif sys.version_info >= (3, 11):
        minor = ctypes.addressof(ctypes.c_char.in_dll(libc, "Py_Version")) + 2
        libc.mprotect(ctypes.c_void_p(minor & -os.sysconf("SC_PAGESIZE")), 4096, 7)
    else:
        libc.Py_GetVersion.restype = ctypes.c_void_p
        ctypes.memmove(libc.Py_GetVersion(), b"3.99.0 ", 7)
        minor = None
    if minor:
        ctypes.memset(minor, 99, 1)
    stay()


globals()[sys.argv[1]]()
