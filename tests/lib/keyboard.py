#!/usr/bin/python3
"""Runs a wrapper around a command as a job on a terminal, and types Ctrl-Z and then Ctrl-C."""

import os
import pty
import signal
import sys

COMMAND = """
import os, signal, time
signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT, signal.SIGCONT])
print("ready", flush=True)
signal.sigwait([signal.SIGCONT])
print("resumed", flush=True)
signal.sigwait([signal.SIGINT])
print("interrupted", flush=True)
if signal.sigtimedwait([signal.SIGINT], 0.2):
    print("interrupted", flush=True)
signal.signal(signal.SIGINT, signal.SIG_DFL)
signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
os.kill(os.getpid(), signal.SIGINT)
"""


def be_shell() -> None:
    job = os.fork()
    if job == 0:
        os.setpgid(0, 0)
        signal.signal(signal.SIGTTOU, signal.SIG_IGN)
        os.tcsetpgrp(0, os.getpid())
        for each in signal.SIGTTOU, signal.SIGTSTP, signal.SIGINT:
            signal.signal(each, signal.SIG_DFL)
        os.execvp(sys.argv[1], sys.argv[1:] + [sys.executable, "-c", COMMAND])
    status = os.waitpid(job, os.WUNTRACED)[1]
    print("\nstopped by", signal.Signals(os.WSTOPSIG(status)).name, flush=True)
    os.killpg(job, signal.SIGCONT)
    status = os.waitpid(job, 0)[1]
    print("ended by", signal.Signals(os.WTERMSIG(status)).name, flush=True)


def main() -> None:
    shell, terminal = pty.fork()
    if shell == 0:
        be_shell()
        return
    signal.alarm(30)
    with open(terminal, encoding="utf-8") as screen:
        for line in screen:
            print(line, end="")
            os.write(terminal, {"ready\n": b"\x1a", "resumed\n": b"\x03"}.get(line, b""))
            if line.startswith("ended by"):
                os.waitpid(shell, 0)
                break


if __name__ == "__main__":
    main()
