"""Calls without rest. Each function has one caller, and its name says on which line that is."""


def from_10():
    return sum(range(20))


def from_25():
    for _ in range(3):
        from_10()
    done = sorted([1, 2], key=from_11)
    return done


def from_11(item):
    return -item


def from_26():
    yield from range(9)


def from_37():
    while True:
        from_25()
        for _ in from_26():
            pass
        Made()


class Made:
    def __init__(self):
        self.text = str(self)


print("ready", flush=True)
from_37()
