#!/usr/bin/env python3
"""filters.py ROOT OPERAND...: tries each jq filter of the docs, the manuals and --help.

A filter gets what the command before it really writes for the operands. It must not fail, give a
bare null, or give a value for an operand that could not be read. An operand that starts with
"nobody:" is looked at without privilege. Prints each fault, and then the number of filters.
"""
import functools
import json
import os
import pathlib
import re
import shlex
import shutil
import subprocess
import sys

ROOT = pathlib.Path(sys.argv[1])
OWN = [each for each in sys.argv[2:] if not each.startswith("nobody:")]
DENIED = [each.split(":")[1] for each in sys.argv[2:] if each.startswith("nobody:")]
TOOLS = sorted(page.stem for page in ROOT.glob("man/*.1"))
NOBODY = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"]
# The tests may run with a later jq than the system's.
JQS = {shutil.which("jq", path=path) for path in (None, os.defpath)} - {None}

# What takes the place of an example's processes, files and times. The operands follow it.
ENDINGS = {
    "preap": "-F",
    "ptime": "-p",
    "pwait": "--timeout 10ms",
    "pwatch": "-o - -w counter --duration 50ms",
    "truss": "-o - --duration 50ms -p",
}
REPLACED = {"--interval": "--interval 10ms --count 1", "-p": "", "-o": "", "-w": "", "-t": "",
            "--name": "", "--all": ""}


def texts():
    for path in sorted([ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("man/*.?")]):
        yield path.name, path.read_text().replace("\\(aq", "'").replace("\\&", "")
    for tool in TOOLS:
        yield f"{tool} --help", subprocess.check_output([tool, "--help"], text=True)


def examples():
    """Each filter, with jq's options and the last command before it that writes JSON."""
    writer = re.compile(rf"\b({'|'.join(TOOLS)})((?: [^|>\s]+)*? (?:--json|-\w*j\w*)\b[^|>]*)")
    for place, text in texts():
        command = None
        for line in text.splitlines():
            command = writer.search(line) or command
            for use in re.finditer(r"(?:^\s*|\| |\$ )jq (.*)", line):
                options, program = re.match(r"((?:-\w+ )*)'([^']*)'", use[1]).groups()
                yield place, command[1], tuple(shlex.split(command[2])), options, program


def command_for(tool, words):
    options = [REPLACED.get(word, word) for word in words if re.match(r"--?[a-z]", word)]
    return (tool, *" ".join([*options, ENDINGS.get(tool, "")]).split())


@functools.lru_cache(maxsize=None)
def output_of(command):
    lines = ""
    for user, operands in ([], OWN), (NOBODY, DENIED):
        # For these, a core is bad usage.
        if command[0] in ("preap", "prun"):
            operands = [each for each in operands if each.isdigit()]
        if command[0] == "pwatch":
            operands = [word for each in operands for word in ("-p", each)]
        if operands:
            done = subprocess.run([*user, *command, *operands], capture_output=True, text=True,
                                  check=False)
            if not done.stdout:
                sys.exit(f"{' '.join(command)} wrote nothing: {done.stderr}")
            lines += done.stdout
    return lines


def is_misleading(answer, error, options):
    if answer is None or (isinstance(answer, str) and re.search(r"(^|\s)null(\s|$)", answer)):
        return True
    if isinstance(answer, list) and answer and all(each is None for each in answer):
        return True
    if not error or (isinstance(answer, str) and error["message"] in answer):
        return False
    # With -e, false is a failure. Under a key, null is how the tools themselves say "unknown".
    if answer is False:
        return "e" not in options
    return not isinstance(answer, dict) or any(each is not None for each in answer.values())


def faults(jq, program, options, lines):
    done = subprocess.run([jq, "-c", f"[.error, [{program}]]"], input=lines, capture_output=True,
                          text=True, check=False)
    # The status of jq 1.6 is that of the last input alone.
    yield from done.stderr.splitlines()[:1]
    for error, answers in map(json.loads, done.stdout.splitlines()):
        for answer in answers:
            if is_misleading(answer, error, options):
                yield f"gives {json.dumps(answer)}" + (f" for {error}" if error else "")


def main():
    # preap takes the zombie away.
    found = sorted(examples(), key=lambda example: example[1] == "preap")
    for place, tool, words, options, program in found:
        lines = output_of(command_for(tool, words))
        for fault in sorted({fault for jq in JQS for fault in faults(jq, program, options, lines)}):
            print(f"{place}: {program}: {fault}")
    print(len(found), "filters")


main()
