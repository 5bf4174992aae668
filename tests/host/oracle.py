#!/usr/bin/env python3
"""oracle.py PID: what unit-holdings should print of a process, by plain calls on its links."""
import os
import stat
import sys

MARK = " (deleted)"
PID = sys.argv[1]
PROC = f"/proc/{PID}"


def facts_of(fdinfo):
    with open(fdinfo) as lines:
        return dict(line.split(":", 1) for line in lines if ":" in line)


def mount_of(link):
    fd = os.open(link, os.O_PATH)
    try:
        return int(facts_of(f"/proc/self/fdinfo/{fd}")["mnt_id"])
    finally:
        os.close(fd)


def path_of(link, status):
    """The path, and whether it is deleted. The tests keep no file under both names."""
    try:
        path = os.readlink(link)
    except OSError:
        return "?", status.st_nlink == 0
    if path.endswith(MARK) and not os.path.lexists(path):
        return path[:-len(MARK)], True
    return path, False


def show(role, link, fd=-1, executable=False):
    status = os.stat(link)
    flags = int(facts_of(f"{PROC}/fdinfo/{fd}")["flags"], 8) if fd >= 0 else -1
    access = -1 if fd < 0 else flags & os.O_PATH or flags & os.O_ACCMODE
    path, deleted = path_of(link, status)
    regular = stat.S_ISREG(status.st_mode)
    print(PID, PID, role, fd, flags, access, f"{stat.S_IFMT(status.st_mode):o}", status.st_dev,
          status.st_ino, status.st_rdev, mount_of(link), status.st_nlink if regular else "?",
          status.st_size if regular else "?",
          status.st_blocks * 512 if regular and deleted else "?", int(deleted), int(executable),
          path.replace("\n", "|"), sep="\t")


def show_mappings():
    files = {}
    with open(f"{PROC}/maps") as lines:
        for line in lines:
            addresses, permissions = line.split()[:2]
            link = f"{PROC}/map_files/" + "-".join(f"{int(a, 16):x}" for a in addresses.split("-"))
            if os.path.lexists(link):
                status = os.stat(link)
                entry = files.setdefault((status.st_dev, status.st_ino), [link, False])
                entry[1] |= "x" in permissions
    for _, (link, executable) in sorted(files.items()):
        show("map", link, executable=executable)


for number in sorted(map(int, os.listdir(f"{PROC}/fd"))):
    show("fd", f"{PROC}/fd/{number}", number)
for name in "cwd", "root", "exe":
    show(name, f"{PROC}/{name}", executable=name == "exe")
show_mappings()
