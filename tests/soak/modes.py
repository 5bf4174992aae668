"""The ways in which the tools visit a server. Words in braces are filled in by `Blanks`."""

import dataclasses
import http.client
import os
import random
import re
import signal

import servers


@dataclasses.dataclass(frozen=True)
class Mode:
    command: str
    attaches: bool = False
    before: str = ""
    # Run after the command, unless that failed or was killed.
    then: tuple[str, ...] = ()
    # Run whatever became of the command.
    undo: str = ""
    # Sent once the command has run for a while, since it does not end by itself.
    ended_by: int = 0
    # A pattern for a true reason that it may fail with.
    may_fail: str = ""
    json: bool = True
    # As root it stops nothing, so the process must survive a kill of the tool with its helper.
    only_looks: bool = False
    # It keeps threads stopped on purpose, or for long, so their timers may fire late.
    delays: bool = False
    needs_root: bool = False
    only: tuple[str, ...] = ()


def each(*commands: str, **traits) -> list[Mode]:
    return [Mode(command, **traits) for command in commands]


def all_with(modes: list[Mode], **traits) -> list[Mode]:
    return [dataclasses.replace(mode, **traits) for mode in modes]


TRUSS = "truss -o - --duration {time} --count 60"
PWATCH = "pwatch -o - --duration {time} --count 30"
CORE_READERS = ("pstack {core}", "pmap -x {core}", "pfiles {core}", "pflags -r {core}",
                "pcred {core}", "ptime -p {core}", "pargs -aex {core}", "pldd {core}",
                "psig {core}", "plimit {core}", "pwdx {core}", "ptree {core}")

READING = all_with([
    *each("pargs {pid}", "pargs -aex {all}", "pargs -l {pid}", "penv {pid}", "pauxv {pid}",
          "pwdx {all}", "pldd {pid}", "pldd -l {pid}", "pcred {all}", "pcred -a {pid}/{tid}",
          "plimit {pid}", "psig -n {pid}", "pflags {all}", "pflags {tid}", "ptree",
          "ptree -cg --ns-pid {pid}", "pfiles {pid}", "pfiles -n {all}", "pfiles --peers {pid}",
          "pfiles --summary {pid}", "pmap {pid}", "pmap -x {pid}", "pmap --wide {pid}",
          "pmap -S {pid}", "pmap -s {pid}", "pmap -rlL {pid}", "pmap -XX {pid}",
          "pmap --by-object {pid}", "pmap --pages {pid}", "pmap --watch 0.02 --count 2 {pid}",
          "pstack --no-stop {pid}", "ptime -p {pid}", "ptime -m --threads --usage -p {pid}",
          "pctl reap list {root}", "pctl reap status --no-stop {pid}",
          "pctl read {header} 64 {pid}"),
    *each("pwhy {pid}", "pwhy {all}", "pwhy {pid}/{tid}", "pfiles --table --peers {all}"),
    *each("pwho /", "pwho --mount /", "pwho /dev/null"),
    *each("pwho :{port}", "pwhy --port {port}", only=("nginx", "go")),
    *each("pwho --deleted", "pwho --locks", "pwho --stale", may_fail="^pwho: no .* found",
          json=False),
    Mode("pwait -t {time} {pid}", may_fail="it is still there"),
    Mode("ptime -p {pid} --usage --interval 0.05 --count 2"),
    *each(TRUSS + " --engine=bpf -p {pid}", TRUSS + " --engine=bpf -f --paths -p {root}",
          "truss -o - --duration {time} --engine=bpf --histogram -p {pid}", needs_root=True),
    # These start a client, in place of looking at a server.
    *each("ptime -o {report} {client}", "ptime -o {report} -m --tree {client}",
          "truss -o {report} -f -t %net {client}",
          "truss -o {report} --engine=seccomp -t %net {client}",
          "truss -o {report} --engine=bpf -t %net {client}",
          "pwatch -o {report} -x libc:connect:1 {client}", needs_root=True),
    Mode("pctl run --reaper --pdeathsig TERM -- {client}", json=False),
], only_looks=True)

ATTACHING = [
    *each("pstack {pid}", "pstack --group --deadlock {all}", "pflags -r {pid}", "psig {pid}",
          "pstack --args --decode {pid}", "pstack --merge {all}", attaches=True, only_looks=True),
    Mode("pstack --source --kernel {pid}/{tid}", attaches=True, only_looks=True, needs_root=True),
    *each("pstack --freeze {pid}", "pflags --xregs {pid}/{tid}", "pctl trace status {pid}",
          attaches=True),
    # These attach to ancestors too, which the servers share, so other visitors are rivals.
    *each("ptree --reaper {root}", "pctl reap status {pid}", attaches=True, needs_root=True,
          may_fail=r"is a reaper: it is already traced by "
                   r"(pid \d+ \((ptree|pctl|proc-guard)\)|a process that cannot be seen)"),
    Mode("pstack --sample 97 --duration {time} {pid}", attaches=True, only_looks=True),
    Mode("pstack --sample 499 --svg - {pid}", attaches=True, json=False, only_looks=True,
         ended_by=signal.SIGINT),
    Mode("pcore -o {prefix} {pid}", attaches=True, delays=True, then=CORE_READERS),
    *each(TRUSS + " -p {pid}", TRUSS + " -p {pid}/{tid}", TRUSS + " -f --paths -p {root}",
          TRUSS + " -fae -v all -r all -w all -p {all}", TRUSS + " --stack -t %desc -p {pid}",
          TRUSS + " -f --failed --perfetto {scratch}/timeline -p {root}",
          TRUSS + " --inject %desc:delay=200us -p {pid}",
          TRUSS + " -f -t !all -u {library}::{function} -p {all}",
          TRUSS + " -f -u libc: -p {pid}", "truss -o - --duration {time} -fc -p {root}",
          attaches=True),
    *(Mode("truss -o - -fc -p {pid}", attaches=True, ended_by=ending)
      for ending in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)),
    *each(PWATCH + " -w {variable} -p {pid}",
          PWATCH + " --engine pages --before --stack -r {variable} -w {variable} -p {pid}",
          PWATCH + " -x {library}:{function}:1 -p {pid}",
          PWATCH + " --engine pages -x {library}:{function} -p {pid}", attaches=True),
    *each(PWATCH + " -c -r {anywhere} -w {anywhere} -p {pid}",
          PWATCH + " --changes -w {stack} -p {pid}",
          PWATCH + " --engine pages -r {stack} -w {stack} -p {pid}",
          attaches=True, may_fail="not mapped"),
    Mode("pwatch -o - -c -w {variable} -p {pid}", attaches=True, ended_by=signal.SIGINT),
    Mode(PWATCH + " --engine registers -x {library}:{function}:1 -p {pid}", attaches=True,
         may_fail="debug registers"),
    *each(PWATCH + " --engine perf --stack -w {variable} -p {pid}",
          PWATCH + " --engine perf -x {library}:{function}:1 -p {pid}",
          attaches=True, only_looks=True, needs_root=True,
          may_fail="debug registers|only a stop can|perf breakpoint"),
]

CHANGING = all_with([
    Mode("pstop {pid}", undo="prun {pid}",
         then=("pstack {pid}", "pflags -r {pid}", "psig {pid}",
               "pctl setreg sp {sp} {pid}/{pid}")),
    Mode("prun {pid}", before="pstop {pid}", undo="prun {pid}"),
    Mode(TRUSS + " -t !all -T %desc -p {pid}", undo="prun {pid}"),
    Mode(TRUSS + " -t !all -U {library}::{function} -p {pid}", undo="prun {pid}"),
    Mode("pwatch -o - --duration {time} --stop -w {variable} -p {pid}", undo="prun {pid}"),
    Mode("plimit --msgqueue 1k {pid}", undo="plimit --msgqueue {msgqueue} {pid}",
         may_fail="CAP_SYS_RESOURCE"),
    Mode("pctl hold PWR {pid}", undo="pctl hold --remove PWR {pid}"),
    Mode("pctl trace disable {pid}", undo="pctl trace enable {pid}"),
    Mode("pctl protect {pid}", undo="pctl unprotect {pid}", may_fail="CAP_SYS_RESOURCE"),
    # Each of these is harmless: it sets what is set, or takes what the servers do not use.
    Mode("pcred -u {uid} -g {gid} {pid}", may_fail="is a worker of the kernel"),
    *each("pctl kill URG {pid}", "pctl unkill PWR {pid}",
          "pctl nice 0 {pid}", "pctl write {header} 7f454c46 {pid}"),
    Mode("pctl dropcaps mknod {pid}", may_fail="is a worker of the kernel"),
    Mode("pctl reap kill URG {root}", only=("nginx", "postgres")),
    Mode("preap -F {zombie}", only=("go",)),
], delays=True, needs_root=True)

MODES = READING + ATTACHING + CHANGING


class Blanks(dict):
    """The values for one visit. Each is chosen by the method of its name, when first needed."""

    def __init__(self, server: servers.Server, seed: int, scratch: str, client: str) -> None:
        variable, library, function = servers.SYMBOLS[server.name]
        super().__init__(scratch=scratch, client=client, variable=variable,
                         library=library, function=function, prefix=f"{scratch}/core",
                         report=f"{scratch}/report")
        self.server = server
        self.dice = random.Random(seed)

    def __missing__(self, key: str) -> object:
        self[key] = getattr(self, key)()
        return self[key]

    def visited(self) -> list[int]:
        """The processes and threads that have been named."""
        named = " ".join(str(self.get(key, "")) for key in ("pid", "tid", "all", "root"))
        return [int(word) for word in named.split()]

    def root(self) -> int:
        return self.server.pid

    def all(self) -> str:
        # The children that a JVM or Go starts are other programs, without the server's symbols.
        members = servers.family(self.server.pid) if self.server.name == "postgres" else []
        return " ".join(map(str, members or self.server.members))

    def pid(self) -> int:
        # The youngest do the work.
        members = sorted(map(int, self.all().split()))
        return self.dice.choice(members + members[-2:] * 3 + members[-1:])

    def port(self) -> int:
        return self.server.port

    def tid(self) -> int:
        return self.dice.choice(servers.threads(self["pid"]))

    def time(self) -> str:
        return f"{self.dice.uniform(0.01, 0.2):.3f}"

    def core(self) -> str:
        return f"{self['prefix']}.{self['pid']}"

    def header(self) -> str:
        program = os.readlink(f"/proc/{self['pid']}/exe")
        starts = [start for start, _, name in servers.mappings(self["pid"], "....")
                  if name == program]
        return f"{starts[0]:x}"

    def anywhere(self) -> str:
        """Not in the queues of an io_uring, which page protection refuses."""
        start, end, _ = self.dice.choice([found for found in servers.mappings(self["pid"], "rw-.")
                                          if "[io_uring]" not in found[2]])
        return f"{self.dice.randrange(start, end - 256):#x}:{self.dice.choice((1, 8, 256))}"

    def stack(self) -> str:
        """Beside the stack pointer of a sleeping thread, where its calls have their buffers."""
        call = servers.read(self["tid"], "syscall").split()
        return f"{call[-2]}:8" if len(call) > 2 and call[-2] != "0x0" else self["anywhere"]

    def sp(self) -> str:
        # A stopped thread runs for a moment when a tracer lets go of it.
        servers.lasting(lambda: servers.read(self["pid"], "syscall") == "running\n", 5)
        return servers.read(self["pid"], "syscall").split()[-2]

    def uid(self) -> str:
        return servers.status(self["pid"])["Uid"].split()[0]

    def gid(self) -> str:
        return servers.status(self["pid"])["Gid"].split()[0]

    def msgqueue(self) -> str:
        return re.findall(r"msgqueue size +(\w+)", self.server.traits[self.server.pid]["limits"])[0]

    def zombie(self) -> int:
        connection = http.client.HTTPConnection("127.0.0.1", self.server.port, timeout=30)
        connection.request("GET", "/abandon")
        pid = int(connection.getresponse().read())
        connection.close()
        servers.lasting(lambda: not servers.status(pid)["State"].startswith("Z"), 30)
        return pid
