"""A WSGI application. A request for /hang never ends, and leaves its stack in oracle.json."""
import json
import os
import sys
import time

import oracle


def tell():
    with open("oracle.tmp", "w") as file:
        json.dump({"pid": os.getpid(), "frames": oracle.frames_from(sys._getframe(1))}, file)
    os.rename("oracle.tmp", "oracle.json")


def render(depth):
    return render(depth - 1) + render(depth - 1) if depth else "x"


def application(environ, start_response):
    if environ["PATH_INFO"] == "/hang":
        time.sleep(tell() or 10 ** 6)
    start_response("200 OK", [])
    return [render(16).encode()]
