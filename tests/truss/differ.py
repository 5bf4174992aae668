#!/usr/bin/python3
"""Compares the calls, results and paths in two traces of one command, thread by thread.

differ.py TRUSS_JSON STRACE_PREFIX [CALL...]

strace ran with -ff -xx -s0. The CALLs are left out: how often they are made is a matter of chance.
"""
import collections
import difflib
import glob
import json
import pathlib
import re
import sys

RETURNS_AN_ID = {"clone", "clone3", "fork", "vfork", "wait4", "getpid", "getppid", "gettid",
                 "getpgrp", "setsid", "set_tid_address"}
PATH_KEYS = {"pathname", "path", "oldpath", "newpath", "target", "linkpath", "filename"}
LEFT_OUT = set(sys.argv[3:])


def summary(name, result, error, paths):
    """One call as a line, without what differs between runs; nothing if it is restarted."""
    if name in LEFT_OUT or (error or "").startswith("ERESTART"):
        return []
    if name in RETURNS_AN_ID and not error and result:
        result = "ID"
    paths = [re.sub(r"(tmp_[a-z]+_|\.git/t)\w{6}$", r"\1XXXXXX", path) for path in paths if path]
    return [f"{name} {paths} = {error or result}"]


def truss_threads(path):
    threads = collections.defaultdict(list)
    for event in map(json.loads, pathlib.Path(path).read_text().splitlines()):
        if event["event"] != "syscall":
            continue
        name, args, result = event["name"], event["args"], event["result"]
        paths = [value for key, value in args.items() if key in PATH_KEYS]
        if name == "getcwd":
            paths.append(args["buf"])
        if isinstance(args.get("addr"), dict):
            paths.append(args["addr"].get("path"))
        result = int(result, 16) if isinstance(result, str) else result
        threads[event["tid"]] += summary(name, result, event["errno"], paths)
    return list(threads.values())


def strace_thread(path):
    calls = []
    for line in pathlib.Path(path).read_text().splitlines():
        call = re.fullmatch(r"(\w+)\((.*)\) += (\S+)(?: (E\w+) \(.*| \(.*)?", line)
        if not call:
            assert line.startswith(("---", "+++")), line
            continue
        name, args, result, error = call.groups()
        # With -s0, a string that is shown whole and is no member of a structure is a path.
        strings = re.findall(r'(?:^|, |sun_path=)"([\\x0-9a-f]*)"(?!\.)', args)
        paths = [bytes.fromhex(string.replace("\\x", "")).decode() for string in strings]
        result = None if result == "?" else int(result, 8 if name == "umask" else 0)
        calls += summary(name, result, error, paths)
    return calls


def flatten(threads):
    return [line for thread in sorted(threads) for line in ["a thread:", *thread]]


ours = flatten(truss_threads(sys.argv[1]))
theirs = flatten(map(strace_thread, glob.glob(sys.argv[2] + ".*")))
if ours != theirs:
    difference = list(difflib.unified_diff(theirs, ours, "strace", "truss", lineterm=""))
    sys.exit("\n".join(difference[:60]))
print(len(ours))
