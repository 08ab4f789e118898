"""A network as its file gives it, and the attributes that hold its reliabilities."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal, InvalidOperation
from typing import NamedTuple

from gpusig.errors import InputError, shown
from gpusig.formats.names import Name, as_name
from gpusig.formats.values import Value

_MEANINGS = {
    "reliability": r"(?:link|edge|node)?rel(?:iability)?",
    "unreliability": r"(?:link|edge|node)?(?:unrel(?:iability)?|fail(?:ure)?prob(?:ability)?)",
    "lifetime": r"lifetime",
    "either": r"p|q|r|prob(?:ability)?",
}


class Edge(NamedTuple):
    start: Name
    end: Name
    attributes: Mapping[str, object]
    line: int


class Node(NamedTuple):
    attributes: Mapping[str, object]
    line: int
    alias: str | None = None  # a label or an id, by which it may also be made a terminal


@dataclass
class Graph:
    edges: list[Edge] = field(default_factory=list)
    nodes: dict[Name, Node] = field(default_factory=dict)
    directed: bool | None = False  # None if only some edges are

    def add_node(self, text: object, node: Node) -> Name:
        name = as_name(str(text))
        if name in self.nodes:
            raise InputError(f"line {node.line}: there is already a node {shown(name)}")
        self.nodes[name] = node
        return name


def meaning_of(attribute: str) -> str | None:
    letters = re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", attribute.lower())
    return next((key for key, words in _MEANINGS.items() if re.fullmatch(words, letters)), None)


def _probability(text: str, attribute: str) -> Decimal:
    percent = text.endswith("%") or "%" in attribute
    try:
        value = Decimal(text.removesuffix("%").replace(",", ".")).scaleb(-2 * percent)
        if 0 <= value <= 1:
            return value
    except InvalidOperation:
        pass
    raise InputError(f"{attribute} must be a number from 0 to 1, not {shown(text)}")


def value_in(attributes: Mapping[str, object]) -> Value | None:
    given = {
        name: text
        for name, value in attributes.items()
        if meaning_of(name) and (text := str(value).strip())
    }
    if len(given) > 1:
        raise InputError(f"it has both {' and '.join(given)}; give one")
    for name, text in given.items():
        key = meaning_of(name)
        if key == "either":
            raise InputError(f"'{name}' is ambiguous: name it reliability or unreliability")
        return Value(str(key), text if key == "lifetime" else _probability(text, name))
    return None
