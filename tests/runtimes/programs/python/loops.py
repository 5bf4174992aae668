"""The asyncio tasks of scene.py."""
import asyncio
import os
import threading
import time
import types

LONG = 10 ** 6
kept = []


async def doze(seconds=LONG):
    await asyncio.sleep(seconds)


async def produce():
    yield await doze()


async def consume():
    async for _ in produce():
        pass


@types.coroutine
def old_style():
    yield from doze().__await__()


async def wait_on(awaitable):
    await awaitable


@types.coroutine
def yields_in_loop(loop):
    # A generator is on top of its stack, but it does not await that one.
    def futures():
        while True:
            future = loop.create_future()
            future._asyncio_future_blocking = True
            yield future
    for future in futures():
        yield future


class OwnTask(asyncio.Task):
    pass


async def make_tasks(count):
    loop = asyncio.get_running_loop()
    lock = asyncio.Lock()
    await lock.acquire()
    print("task-lock", hex(id(lock)))
    done = asyncio.create_task(doze(0), name="done")
    kept.append(done)
    await done
    first = asyncio.create_task(doze(), name="sleep")
    named = {"generator": consume(), "old": wait_on(old_style()), "lock": lock.acquire(),
             "queue": asyncio.Queue().get(), "event": asyncio.Event().wait(),
             "task": wait_on(first), "loop": wait_on(yields_in_loop(loop)),
             "pure future": wait_on(asyncio.futures._PyFuture())}
    kept.extend([asyncio.create_task(each, name=name) for name, each in named.items()])
    kept.extend([asyncio.tasks._PyTask(doze(), name="pure"), OwnTask(doze(), name="subclass")])
    kept.extend([asyncio.create_task(doze()) for _ in range(count)])


async def block():
    time.sleep(LONG)


async def hog():
    if os.environ.get("FOREIGN_LOOP"):
        # As in uvloop, nothing then says which thread runs it.
        asyncio.get_running_loop()._thread_id = "unknown"
    kept.append(asyncio.create_task(doze(), name="starved"))
    await block()


def start_loop(name, coroutine):
    loop = asyncio.new_event_loop()
    loop.create_task(coroutine, name=name)
    thread = threading.Thread(target=loop.run_forever, name=name, daemon=True)
    thread.start()
    return loop, thread


def start(count):
    return [start_loop("idle loop", make_tasks(count)), start_loop("hog", hog())]
