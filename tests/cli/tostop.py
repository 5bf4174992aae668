#!/usr/bin/python3
"""Runs a command in the background of a terminal that has `stty tostop`. Once it has stopped, and a
line has come on standard input, gives it the terminal and continues it."""

import os
import pty
import signal
import sys
import termios


def be_shell(orders: int) -> None:
    modes = termios.tcgetattr(0)
    modes[3] |= termios.TOSTOP
    termios.tcsetattr(0, termios.TCSANOW, modes)
    job = os.fork()
    if job == 0:
        os.setpgid(0, 0)
        os.execvp(sys.argv[1], sys.argv[1:])
    status = os.waitpid(job, os.WUNTRACED)[1]
    print("stopped by", signal.Signals(os.WSTOPSIG(status)).name, flush=True)
    os.read(orders, 1)
    print("fg", flush=True)
    os.tcsetpgrp(0, job)
    os.killpg(job, signal.SIGCONT)
    os.waitpid(job, 0)


def main() -> None:
    orders = os.dup(0)
    shell, terminal = pty.fork()
    if shell == 0:
        be_shell(orders)
        return
    try:
        while text := os.read(terminal, 4096):
            os.write(1, text.replace(b"\r", b""))
    except OSError:
        pass  # The terminal's last user has gone.


if __name__ == "__main__":
    main()
