"""A system's text, in whichever of its forms."""

import re

from gpusig.errors import InputError, suggestion
from gpusig.formats import families, formulas, networks, sets
from gpusig.formats.names import Described
from gpusig.formats.tokens import Tokens

_HEADING = re.compile(r"(?:min(?:imal)?[-_]?)?(path|cut|tie)s?(?:[-_]?sets?)?")


def _heading(tokens: Tokens) -> str | None:
    """Take a heading such as `cuts:` or `Minimal path sets =`."""
    for length in range(1, 4):
        if tokens.peek(length).kind in (":", "="):
            words = "".join(tokens.peek(k).text for k in range(length)).lower()
            if match := _HEADING.fullmatch(words):
                tokens.position += length + 1
                return "cuts" if match[1] == "cut" else "paths"
    return None


def parse_text(text: str) -> Described:
    tokens = Tokens(text)
    if tokens.peek().kind == "end":
        raise InputError("there is no system in the text")
    if kind := _heading(tokens):
        return sets.parse_sets(tokens, kind)
    label = sets.label_length(tokens)
    if tokens.peek(label).kind in ("{", "["):
        return sets.parse_sets(tokens, None)
    if named := families.parse_named(tokens):
        return named
    if any(token.kind in ("--", "->") for token in tokens.all):
        if tokens.peek().keyword == "directed" and label:
            tokens.position += label
        return networks.parse_block_diagram(tokens)
    first = tokens.peek()
    # A lone long word is far likelier a slip than a system of one component.
    if (
        first.kind == "word"
        and tokens.peek(1).kind == "end"
        and not re.fullmatch(r"\D?_?\d*", first.text)
    ):
        hint = suggestion(first.text, families.NAMES)
        raise InputError(f"no such file, and no system is named '{first.text[:60]}'{hint}")
    if label and tokens.peek(label - 1).kind == "=":
        tokens.position += label
    return formulas.parse_formula(tokens)
