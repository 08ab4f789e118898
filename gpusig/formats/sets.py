"""Path sets and cut sets: {1,4} {2,5}, JSON, or P_1 = {1, 4}, P_2 = ... from a paper."""

from collections.abc import Iterable

from gpusig.errors import InputError, shown
from gpusig.formats.names import Described, Name, as_name, given_names, in_order, listed
from gpusig.formats.tokens import Tokens
from gpusig.structure import circuit

_CLOSING = {"{": "}", "[": "]", "(": ")"}


def described_by_sets(
    sets: Iterable[Iterable[object]], cuts: bool, components: int | Iterable[object] | None = None
) -> Described:
    kind = "cut" if cuts else "path"
    rows = [{*map(as_name, listed(row, f"a {kind} set"))} for row in listed(sets, f"{kind} sets")]
    if not rows or not all(rows):
        cause = f"a {kind} set is empty" if rows else f"there are no {kind} sets"
        raise InputError(f"the system cannot {'fail' if cuts != bool(rows) else 'work'}: {cause}")
    used = set().union(*rows)
    names = in_order(used) if components is None else given_names(components)
    if strangers := in_order(used - set(names)):
        raise InputError(f"{shown(strangers[0])} is in a {kind} set but not among the components")
    place = {name: i for i, name in enumerate(names)}
    indices = sorted({tuple(sorted(place[name] for name in row)) for row in rows})
    return Described(names, circuit.from_sets(indices, len(names), cuts))


def label_length(tokens: Tokens) -> int:
    """How many tokens make a label such as `P_1 =` or `P_{12} =`; 0 if none is next."""
    if not tokens.peek().is_name:
        return 0
    length = 4 if tokens.peek().text.endswith("_") and tokens.peek(1).kind == "{" else 1
    return length + 1 if tokens.peek(length).kind in ("=", ":") else 0


def _members(tokens: Tokens, closing: str) -> list[Name]:
    members = []
    while not tokens.skip(closing):
        members.append(tokens.name(f"a component or '{closing}'"))
        tokens.skip(",")
    return members


def _collection(tokens: Tokens, closing: str, declared: bool) -> list[list[Name]]:
    sets = []
    while not tokens.skip(closing):
        if length := label_length(tokens):
            if not declared and tokens.peek().text[0] in "CKck":
                raise tokens.error("this label suggests a cut set; begin with 'cuts:' or 'paths:'")
            tokens.position += length
        if tokens.peek().kind not in _CLOSING:
            raise tokens.unexpected("a set such as {1,2}" + f" or '{closing}'" * (closing != "end"))
        with tokens.nested():
            opening = tokens.take().kind
            outer = tokens.peek().kind in _CLOSING or label_length(tokens)
            if outer:
                sets += _collection(tokens, _CLOSING[opening], declared)
            elif opening != "[" or sets or closing != "end" or not tokens.skip("]"):
                sets.append(_members(tokens, _CLOSING[opening]))
        while tokens.skip(",", "and", "."):
            pass
    return sets


def parse_sets(tokens: Tokens, kind: str | None) -> Described:
    return described_by_sets(_collection(tokens, "end", kind is not None), kind == "cuts")
