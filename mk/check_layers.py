#!/usr/bin/python3
"""check_layers.py TABLE FILE...: refuses each #include that the table of layers does not allow."""
import os
import re
import sys
from typing import Dict, Iterator, List, NamedTuple, Optional, Tuple

INCLUDE = re.compile(r'\s*#\s*include\s*(["<])([^">]+)[">]')
PUBLIC_HEADER = 'common/proctools.h'
FOR_EVERY_TOOL = ('common/cli/', 'common/util/')


class Layer(NamedTuple):
    height: int
    offers: Optional[List[str]]  # None for all its headers


class Table(NamedTuple):
    layers: Dict[str, Layer]
    tools: Dict[str, List[str]]


def read_table(path: str) -> Table:
    table = Table({}, {})
    section = ''
    with open(path, encoding='utf-8') as lines:
        for number, line in enumerate(lines):
            names, colon, headers = line.partition('#')[0].partition(':')
            for name in names.split():
                if name.startswith('['):
                    section = name
                elif section == '[tools]':
                    table.tools[name] = [f'common/{header}' for header in headers.split()]
                else:
                    offers = [f'common/{name}/{header}' for header in headers.split()]
                    table.layers[f'common/{name}'] = Layer(number, offers if colon else None)
    return table


def owner(path: str, names: List[str]) -> Optional[str]:
    """The longest of the names that is the path, or a folder above it."""
    return max((name for name in names if f'{path}/'.startswith(f'{name}/')), key=len, default=None)


def project_includes(path: str) -> Iterator[Tuple[int, str]]:
    """The line and the file of each include that is ours, looked up as the compiler would."""
    with open(path, encoding='utf-8') as lines:
        for number, line in enumerate(lines, 1):
            match = INCLUDE.match(line)
            if not match:
                continue
            beside = [os.path.dirname(path)] if match[1] == '"' else []
            for folder in beside + ['common', '.']:
                header = os.path.normpath(os.path.join(folder, match[2]))
                if os.path.isfile(header):
                    yield number, header
                    break


def layer_objection(table: Table, layer: str, header: str) -> Optional[str]:
    other = owner(header, list(table.layers))
    if other == layer:
        return None
    if not other or table.layers[other].height >= table.layers[layer].height:
        return f'is not below {layer}'
    offers = table.layers[other].offers
    return None if offers is None or header in offers else f'is private to {other}'


def tool_objection(table: Table, tool: str, header: str) -> Optional[str]:
    is_own = owner(header, list(table.tools)) == tool
    if is_own or header.startswith(FOR_EVERY_TOOL) or header in table.tools[tool]:
        return None
    return f'is not among the headers of {tool}'


def findings(table: Table, path: str) -> Iterator[str]:
    layer = owner(path, list(table.layers))
    tool = owner(path, list(table.tools))
    if not layer and not tool and path != PUBLIC_HEADER:
        yield f'{path}: its folder is neither a layer nor a tool'
        return
    for number, header in project_includes(path):
        if header == PUBLIC_HEADER:
            continue
        if layer:
            objection = layer_objection(table, layer, header)
        elif tool:
            objection = tool_objection(table, tool, header)
        else:
            objection = 'is not installed with the public header'
        if objection:
            yield f'{path}:{number}: {header} {objection}'


def main(table_path: str, *paths: str) -> int:
    table = read_table(table_path)
    found = [finding for path in paths for finding in findings(table, path)]
    for finding in found:
        print(f'{finding}; see {table_path}', file=sys.stderr)
    return 1 if found else 0


if __name__ == '__main__':
    sys.exit(main(*sys.argv[1:]))
