"""Tasks and threads that end as fast as they are made, so that their memory is used again."""
import asyncio
import threading
import time


async def leaf():
    await asyncio.sleep(0.001)


async def branch():
    await leaf()


async def root():
    await branch()


async def main():
    print("ready", flush=True)
    while True:
        await asyncio.gather(*[root() for _ in range(200)])


def make_threads():
    while True:
        thread = threading.Thread(target=time.sleep, args=[0.002])
        thread.start()
        thread.join()


threading.Thread(target=make_threads, daemon=True).start()
asyncio.run(main())
