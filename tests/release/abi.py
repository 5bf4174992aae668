#!/usr/bin/python3
"""abi.py OLD_HEADER NEW_HEADER FUNCTION...: prints what a program built with the old one would
find changed. Members, types and constants are taken from the compiler's debug information.
"""

import dataclasses
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator


@dataclasses.dataclass
class Entry:
    """An entry of DWARF, as readelf shows it."""

    tag: str
    attributes: dict[str, str] = dataclasses.field(default_factory=dict)
    children: list["Entry"] = dataclasses.field(default_factory=list)

    @property
    def name(self) -> str:
        return self.attributes.get("name", "")


def output(*command: str, text: str = "") -> str:
    done = subprocess.run(command, input=text, stdout=subprocess.PIPE, text=True)
    if done.returncode:
        sys.exit(f"{command[0]} failed")
    return done.stdout


class Header:
    def __init__(self, path: str, macros: list[str], functions: list[str]) -> None:
        # Macros and prototypes get into the debug information only through a use.
        uses = [f"enum {{ macro_{name} = {name} }};" for name in macros]
        uses += [f"__typeof__({name}) *function_{name};" for name in functions]
        with tempfile.NamedTemporaryFile() as compiled:
            output("gcc", "-g", "-fno-eliminate-unused-debug-types", "-include", path, "-c", "-o",
                   compiled.name, "-xc", "-", text="\n".join(uses))
            dump = output("readelf", "--debug-dump=info", compiled.name)
        self.entries: dict[int, Entry] = {}
        parents: list[Entry] = []
        for line in dump.splitlines():
            if match := re.match(r" *<(\d+)><(\w+)>:.*\(DW_TAG_(\w+)\)", line):
                entry = self.entries[int(match[2], 16)] = Entry(match[3])
                parents[int(match[1]):] = [entry]
                if len(parents) > 1:
                    parents[-2].children.append(entry)
            elif match := re.match(r" *<\w+> +DW_AT_(\w+) *: (?:\(.*\): )?(.*)", line):
                parents[-1].attributes[match[1]] = match[2].strip()

    def type_of(self, entry: Entry) -> Entry:
        """Without typedefs and qualifiers, which a compiled program cannot tell."""
        while "type" in entry.attributes:
            entry = self.entries[int(entry.attributes["type"].strip("<>"), 16)]
            if entry.tag not in ("typedef", "const_type", "volatile_type", "restrict_type"):
                return entry
        return Entry("base_type", {"name": "void"})

    def spell(self, owner: Entry) -> str:
        """The type of an entry. Two that are spelled alike have one size, or are structs."""
        entry = self.type_of(owner)
        if entry.tag == "pointer_type":
            return f"{self.spell(entry)} *"
        if entry.tag == "array_type":
            bounds = (int(child.attributes["upper_bound"], 0) for child in entry.children)
            return self.spell(entry) + "".join(f"[{bound + 1}]" for bound in bounds)
        if entry.tag == "subroutine_type":
            return f"{self.spell(entry)} ({', '.join(map(self.spell, entry.children))})"
        return entry.name

    def size(self, owner: Entry) -> str:
        entry = self.type_of(owner)
        return entry.attributes.get("byte_size") or f"{self.size(entry)} each"

    def members(self, struct: Entry, prefix: str) -> Iterator[tuple[str, str]]:
        for member in struct.children:
            place = ", ".join(f"{key} {value}" for key, value in member.attributes.items()
                              if key in ("data_member_location", "data_bit_offset", "bit_size"))
            name = f"{prefix}.{member.name}"
            yield name, f"{self.spell(member)}, size {self.size(member)}, {place}"
            inner = self.type_of(member)
            if inner.tag in ("structure_type", "union_type") and not inner.name:
                yield from self.members(inner, name)

    def structs(self) -> list[Entry]:
        return [entry for entry in self.entries.values() if entry.name.startswith("proc_")
                and entry.tag in ("structure_type", "union_type") and entry.children]

    def facts(self) -> Iterator[tuple[str, str]]:
        for entry in self.entries.values():
            if entry.tag == "enumerator" and entry.name.startswith(("PROC_", "macro_")):
                yield entry.name.removeprefix("macro_"), entry.attributes["const_value"]
            elif entry.tag == "variable":
                yield entry.name.removeprefix("function_"), self.spell(self.type_of(entry))
        for struct in self.structs():
            yield f"sizeof {struct.name}", struct.attributes["byte_size"]
            yield from self.members(struct, struct.name)

    def may_grow(self) -> set[str]:
        """The structs that no caller allocates, and that never come as an array with a count."""
        pointers = [parameter for entry in self.entries.values() if entry.tag == "variable"
                    for parameter in self.type_of(self.type_of(entry)).children]
        for struct in self.structs():
            names = [member.name for member in struct.children]
            pointers += [member for before, member in zip([""] + names, struct.children)
                         if before == "count" or f"n{member.name}" in names]
        spelled = set(map(self.spell, pointers))
        return {struct.name for struct in self.structs() if f"{struct.name} *" not in spelled}


def main() -> int:
    old_path, new_path, *functions = sys.argv[1:]
    macros = re.findall(r"^#define (PROC_\w+) \S", output("gcc", "-E", "-dM", old_path), re.M)
    old = Header(old_path, macros, functions)
    was, now = dict(old.facts()), dict(Header(new_path, macros, functions).facts())
    if not (old.structs() and functions and was.keys() >= {*macros, *functions}):
        sys.exit("the output of readelf was not understood")
    for name in old.may_grow():
        del was[f"sizeof {name}"]
    changed = [name for name in was if was[name] != now.get(name)]
    for name in changed:
        print(f"{name}: was {was[name]}; is {now.get(name, 'gone')}")
    return 1 if changed else 0


if __name__ == "__main__":
    sys.exit(main())
