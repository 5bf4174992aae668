#!/usr/bin/python3
"""Holds today's JSON to the schemas of a release, as RELEASE/exceptions.json amends them.

old_schemas.py keys RELEASE DIRECTORY: the schemas in DIRECTORY promise all that the old ones did.
old_schemas.py output RELEASE [TOOL...]: each line of standard input fits its old schema, with new
keys allowed, and each tool (by default, all of the release) has given a line that is no error.

An exception has "schema", "why", and "set", which maps JSON pointers to their new values.
tests/lib has to be in PYTHONPATH.
"""

import collections
import json
import pathlib
import sys
from collections.abc import Iterator
from typing import Any

import jsonschema
from validate import Draft7, refuse

# The files of a release by their names.
Schemas = dict[str, Any]
# The conditions under which a part of a schema applies.
Case = frozenset[str]
# For the path of each key, the parts of a schema that describe it.
Parts = dict[str, list[tuple[Case, Any]]]

TYPES = {"null", "boolean", "integer", "number", "string", "array", "object"}
TYPE_NAMES = {type(None): "null", bool: "boolean", int: "integer", float: "number", str: "string"}


def read_schemas(directory: pathlib.Path) -> Schemas:
    return {path.name: json.loads(path.read_bytes()) for path in sorted(directory.glob("*.json"))}


def read_exceptions(release: pathlib.Path) -> list[Any]:
    path = release / "exceptions.json"
    return json.loads(path.read_bytes()) if path.exists() else []


def follow(node: Any, pointer: str) -> Any:
    for key in pointer.split("/")[1:]:
        node = node[int(key) if isinstance(node, list) else key]
    return node


def amended(release: pathlib.Path, exceptions: list[Any]) -> Schemas:
    schemas = read_schemas(release / "man/schema")
    for exception in exceptions:
        for pointer, value in exception["set"].items():
            parent, _, key = pointer.rpartition("/")
            follow(schemas[exception["schema"]], parent)[key] = value
    return schemas


def listed_values(node: Any) -> Any:
    return [node["const"]] if "const" in node else node.get("enum")


def label(branch: Any) -> str:
    """Names an alternative by what tells it from the others, so that their order is free."""
    for key, node in branch.get("properties", {}).items():
        if values := listed_values(node):
            return f"{key} is {values[0]}"
    return f"with {branch['required'][0]}" if "required" in branch else ""


def flatten(schemas: Schemas, name: str) -> Parts:
    parts: Parts = collections.defaultdict(list)

    def walk(node: Any, path: str, case: Case, here: str, within: tuple[str, ...]) -> None:
        if not isinstance(node, dict):
            return
        parts[path].append((case, {**node, "file": here}))
        if "$ref" in node:
            file, _, pointer = node["$ref"].partition("#")
            file = file or here
            # A value of truss may hold values, without end.
            if file + pointer not in within:
                walk(follow(schemas[file], pointer), path, case, file, (*within, file + pointer))
        test = json.dumps(node.get("if"), sort_keys=True)
        below = [(child, f"{path}.{key}", "") for key, child in node.get("properties", {}).items()]
        below += [(node.get("items"), f"{path}[]", ""),
                  (node.get("additionalProperties"), f"{path}.*", ""),
                  (node.get("then"), path, f"if {test}"),
                  (node.get("else"), path, f"unless {test}")]
        below += [(child, path, "") for child in node.get("allOf", [])]
        below += [(child, path, label(child))
                  for child in node.get("oneOf", []) + node.get("anyOf", []) if label(child)]
        below += [({"required": keys}, path, f"with {key}")
                  for key, keys in node.get("dependentRequired", {}).items()]
        for child, child_path, condition in below:
            walk(child, child_path, case | {condition} - {""}, here, within)

    walk(schemas[name], "", frozenset(), name, ())
    return parts


def types(schemas: Schemas, node: Any, here: str) -> set[str]:
    """The types that a part of a schema allows."""
    named = node.get("type", TYPES)
    allowed = {named} if isinstance(named, str) else set(named)
    if "number" in allowed:
        allowed.add("integer")
    if values := listed_values(node):
        allowed &= {TYPE_NAMES[type(value)] for value in values}
    if "$ref" in node:
        file, _, pointer = node["$ref"].partition("#")
        allowed &= types(schemas, follow(schemas[file or here], pointer), file or here)
    for branches in filter(None, (node.get("oneOf"), node.get("anyOf"))):
        allowed &= set().union(*(types(schemas, branch, here) for branch in branches))
    return allowed


def broken_promises(old: Schemas, was: Any, new: Schemas, now: list[Any]) -> Iterator[str]:
    """What one old part promised about a key, and all of today's together do not."""
    if not now:
        yield "is gone"
        return
    allowed = set.intersection(*(types(new, node, node["file"]) for node in now))
    if added := allowed - types(old, was, was["file"]):
        yield f"may now be {', '.join(sorted(added))}"
    for key in was.get("required", []):
        if not any(key in node.get("required", []) for node in now):
            yield f"no longer requires {key}"
    if "pattern" in was and not any(node.get("pattern") == was["pattern"] for node in now):
        yield f"need no longer match {was['pattern']}"
    if values := listed_values(was):
        lists = list(filter(None, map(listed_values, now)))
        if not any(all(value in values for value in one) for one in lists):
            yield f"was one of {values}, and is {lists[0] if lists else 'free'}"


def differences(old: Schemas, new: Schemas) -> Iterator[str]:
    for name in old:
        if name not in new:
            yield f"{name} is gone"
            continue
        today = flatten(new, name)
        for path, parts in flatten(old, name).items():
            for case, was in parts:
                now = [node for when, node in today[path] if when <= case]
                for problem in broken_promises(old, was, new, now):
                    yield "; ".join([f"{name}: {path or '.'} {problem}", *sorted(case)])


def check_keys(release: pathlib.Path, directory: str) -> Iterator[str]:
    new = read_schemas(pathlib.Path(directory))
    exceptions = read_exceptions(release)
    found = set(differences(amended(release, exceptions), new))
    yield from sorted(found)
    for exception in exceptions:
        others = [other for other in exceptions if other is not exception]
        if set(differences(amended(release, others), new)) <= found:
            yield f"this exception is not needed: {exception['why']}"


def opened(node: Any) -> Any:
    """A schema without its bans on other keys."""
    if isinstance(node, list):
        return list(map(opened, node))
    if not isinstance(node, dict):
        return node
    return {key: opened(value) for key, value in node.items()
            if value is not False or key not in ("additionalProperties", "unevaluatedProperties")}


def check_output(release: pathlib.Path, *tools: str) -> Iterator[str]:
    schemas = opened(amended(release, read_exceptions(release)))

    class Old(Draft7):
        def read(self, name: str) -> Any:
            return schemas[name]

    validators = {name.removesuffix(".json"): jsonschema.Draft7Validator(Old(name).schema)
                  for name in schemas if name != "common.json"}
    silent = set(tools or validators)
    for line in sys.stdin.buffer:
        value = json.loads(line.decode("utf-8"), parse_constant=refuse)
        tool = value["schema"].partition("/")[0]
        if "error" not in value:
            silent.discard(tool)
        if error := jsonschema.exceptions.best_match(validators[tool].iter_errors(value)):
            yield f"{tool}: {list(error.absolute_path)}: {error.message[:400]}\nin {line[:400]!r}"
    for tool in sorted(silent):
        yield f"{tool}: no output to check"


def main() -> int:
    check = {"keys": check_keys, "output": check_output}[sys.argv[1]]
    problems = list(check(pathlib.Path(sys.argv[2]), *sys.argv[3:]))
    for problem in problems:
        print(problem)
    return 1 if problems else 0


if __name__ == "__main__":
    sys.exit(main())
