#!/usr/bin/python3
"""tab.py SHELL SETUP KEYS...: types each KEYS at an interactive bash or zsh that has run SETUP.

Prints what the shell listed, and then the line as it stands, as <LINE>.
"""

import fcntl
import os
import pty
import re
import signal
import struct
import sys
import termios

# Ctrl-T shows the line and clears it.
SHELLS = {
    "bash": (["bash", "--norc", "-i"],
             r"""bind -x '"\C-t": printf "\n<%s>\n" "$READLINE_LINE"; READLINE_LINE='"""),
    "zsh": (["zsh", "-fi"],
            r"""show() { printf '\n<%s>\n' $BUFFER; BUFFER= }; zle -N show; bindkey '^T' show"""),
}


def read_until(terminal, ending):
    screen = b""
    while not re.search(ending, screen):
        screen += os.read(terminal, 4096)
    return re.sub(r"\x1b\[[0-9;?]*[A-Za-z]|[\r\a\0]", "", screen.decode())


def main():
    command, binding = SHELLS[sys.argv[1]]
    # Until bash prompts again the terminal is not raw, and would take a Tab for itself.
    prompt = rb"(?s:.*)42\$ " if command[0] == "bash" else b""
    shell, terminal = pty.fork()
    if shell == 0:
        os.execvpe(command[0], command, {**os.environ, "TERM": "vt100", "INPUTRC": "/dev/null"})
    signal.alarm(60)
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 200, 200, 0, 0))
    os.write(terminal, f"{binding}; {sys.argv[2]}; PS1=$((6 * 7))'$ '\n".encode())
    read_until(terminal, rb"42\$ ")
    for keys in sys.argv[3:]:
        os.write(terminal, keys.encode() + b"\x14")
        print(read_until(terminal, rb"\n<.*>\r?\n" + prompt))
    os.kill(shell, signal.SIGKILL)
    os.waitpid(shell, 0)


if __name__ == "__main__":
    main()
