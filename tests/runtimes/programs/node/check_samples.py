#!/usr/bin/env python3
"""check_samples.py SCRIPT: holds pstack's JSON of spinning.js, on standard input, to that source.

Prints each sample that cannot have been, and then the counts as JSON.
"""
import json
import re
import sys

script = sys.argv[1]
with open(script, encoding="utf-8") as source:
    lines = [""] + source.read().splitlines()


def range_of(function):
    """The lines from its head to the brace that has the same indent."""
    if function == "<anonymous>":
        return range(1, len(lines))
    head = "constructor" if function == "Point" else f"function {function}"
    first = next((n for n, line in enumerate(lines) if head + "(" in line), None)
    if first is None:
        return range(0)
    end = re.match(" *", lines[first]).group() + "}"
    return range(first, 1 + next(n for n in range(first, len(lines)) if lines[n].startswith(end)))


def is_possible(frames):
    for callee, frame in zip([None] + frames, frames):
        own = range_of(frame["function"])
        if frame["line"] not in own:
            return False
        if frame.get("guessed"):
            if frame["line"] != own[0]:
                return False
            places = own
        else:
            places = [frame["line"]]
        if callee and not any(lines[n].endswith("// calls " + callee["function"]) for n in places):
            return False
    return True


counts = dict(samples=0, whole=0, guessed=0, wrong=0)
for text in sys.stdin:
    thread = json.loads(text)["threads"][0]
    frames = [frame for frame in thread["frames"] if frame["file"] == script]
    counts["samples"] += 1
    counts["whole"] += not thread["truncated"] and "spin" in [f["function"] for f in frames]
    counts["guessed"] += any(frame.get("guessed") for frame in frames)
    if not is_possible(frames):
        counts["wrong"] += 1
        print(text, file=sys.stderr)
print(json.dumps(counts))
