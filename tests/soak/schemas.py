"""Checks JSON lines against man/schema, fast enough to keep up with the tools."""

import functools
import json
import pathlib
import sys
from typing import Any, Iterator

import jsonschema

TOP = pathlib.Path(__file__).resolve().parents[2]
sys.path.append(str(TOP / "tests" / "lib"))
from validate import Draft7, refuse  # noqa: E402

Standard = jsonschema.Draft7Validator
# Most mappings, frames and descriptors were in an earlier answer, and are not checked again.
known_good: set[tuple[int, str]] = set()


def check_items(validator: Any, schema: Any, items: Any, parent: Any) -> Iterator[Exception]:
    if not isinstance(items, list):
        yield from Standard.VALIDATORS["items"](validator, schema, items, parent)
        return
    for index, item in enumerate(items):
        key = (id(schema), repr(item))
        if key not in known_good:
            errors = list(validator.descend(item, schema, path=index))
            yield from errors
            if not errors and len(known_good) < 500_000:
                known_good.add(key)


@functools.cache
def validator_for(tool: str) -> Any:
    schema = Draft7(str(TOP / "man" / "schema" / f"{tool}.json")).schema
    return jsonschema.validators.extend(Standard, {"items": check_items})(schema)


def fault_in(tool: str, line: bytes) -> str:
    """Why the line is not strict JSON that fits the tool's schema, or nothing. For one thread."""
    try:
        value = json.loads(line.decode("utf-8"), parse_constant=refuse)
    except ValueError as error:
        return str(error)
    error = jsonschema.exceptions.best_match(validator_for(tool).iter_errors(value))
    if not error:
        return ""
    steps = (f"[{key}]" if isinstance(key, int) else f".{key}" for key in error.absolute_path)
    return f"${''.join(steps)}: {error.message[:300]}"
