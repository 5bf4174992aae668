"""stuck.py gil|tasks: a program that hangs on no lock that glibc alone can follow."""
import asyncio
import ctypes
import sys
import threading
import time

MUTEX = ctypes.create_string_buffer(64)


def hold_mutex(held):
    ctypes.CDLL(None).pthread_mutex_lock(MUTEX)
    held.set()
    while True:
        time.sleep(0.01)


def keep_gil():
    """Unlike CDLL, PyDLL keeps the GIL during a call."""
    held = threading.Event()
    threading.Thread(target=hold_mutex, args=(held,), name="has the mutex, wants the GIL").start()
    held.wait()
    print("ready", flush=True)
    ctypes.PyDLL(None).pthread_mutex_lock(MUTEX)


async def block_tasks():
    lock = asyncio.Lock()
    await lock.acquire()
    tasks = [asyncio.create_task(lock.acquire()) for _ in range(3)]
    await asyncio.sleep(0)
    print("ready", flush=True)
    await asyncio.gather(*tasks)


if sys.argv[1] == "gil":
    keep_gil()
else:
    asyncio.run(block_tasks())
