#!/usr/bin/python3
"""Checks that each line of standard input is strict JSON that fits the schema named by argv[1]."""

import json
import pathlib
import sys
from typing import Any, NoReturn

import jsonschema

NEWER_KEYWORDS = {"prefixItems", "dependentSchemas", "minContains", "maxContains",
                  "unevaluatedItems", "$anchor", "$dynamicRef", "$id"}
APPLICATORS = {"allOf", "anyOf", "oneOf", "if", "patternProperties", "additionalProperties"}


class Draft7:
    """A schema of draft 2020-12 and the files that it refers to, as one schema of draft 7.

    Every version of jsonschema reads that alike. Before 4.0 it knows no later draft, and 4.18
    changed how other files are found.
    """

    def __init__(self, path: str) -> None:
        self.directory = pathlib.Path(path).parent
        self.files: dict[str, Any] = {}
        root = self.refer("#", pathlib.Path(path).name)
        self.schema = {"allOf": [root], "definitions": self.files}

    def read(self, name: str) -> Any:
        return json.loads((self.directory / name).read_text(encoding="utf-8"))

    def refer(self, reference: str, here: str) -> dict[str, str]:
        name, _, pointer = reference.partition("#")
        name = name or here
        if name not in self.files:
            self.files[name] = None  # It may refer to itself.
            self.files[name] = self.convert(self.read(name), name)
        return {"$ref": f"#/definitions/{name}{pointer.replace('$defs', 'definitions')}"}

    def property_names(self, node: Any, here: str) -> list[str]:
        if APPLICATORS & node.keys():
            raise ValueError(f"{here}: unevaluatedProperties is too intricate for draft 7")
        names = list(node.get("properties", {}))
        if "$ref" in node:
            name, _, pointer = node["$ref"].partition("#")
            target = self.read(name or here)
            for key in pointer.split("/")[1:]:
                target = target[key]
            names += self.property_names(target, name or here)
        return names

    def convert(self, node: Any, here: str) -> Any:
        if isinstance(node, list):
            return [self.convert(item, here) for item in node]
        if not isinstance(node, dict):
            return node
        if NEWER_KEYWORDS & node.keys() or node.get("unevaluatedProperties", False) is not False:
            raise ValueError(f"{here}: one of {list(node)} is not converted to draft 7")
        renamed = {"$defs": "definitions", "dependentRequired": "dependencies"}
        new = {renamed.get(key, key): self.convert(value, here) for key, value in node.items()
               if key not in ("$schema", "$ref", "unevaluatedProperties")}
        # Draft 7 ignores whatever stands beside a reference.
        if "$ref" in node:
            new.setdefault("allOf", []).append(self.refer(node["$ref"], here))
        if "unevaluatedProperties" in node:
            names = sorted(set(self.property_names(node, here)))
            new.setdefault("allOf", []).append({"propertyNames": {"enum": names}})
        return new


def refuse(constant: str) -> NoReturn:
    raise ValueError(f"{constant} is not JSON")


def main() -> int:
    validator = jsonschema.Draft7Validator(Draft7(sys.argv[1]).schema)
    lines = sys.stdin.buffer.read().splitlines()
    for line in lines:
        value = json.loads(line.decode("utf-8"), parse_constant=refuse)
        error = jsonschema.exceptions.best_match(validator.iter_errors(value))
        if error:
            print(f"{list(error.absolute_path)}: {error.message}\nin {line[:400]!r}")
            return 1
    if not lines:
        print("no JSON to check")
    return 0 if lines else 1


if __name__ == "__main__":
    sys.exit(main())
