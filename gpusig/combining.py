"""Systems made from others, with their components' names kept apart."""

from typing import NamedTuple

from gpusig.formats.names import Name, check_order, fresh_names, given_names
from gpusig.structure import composition
from gpusig.structure.circuit import Circuit


class Part(NamedTuple):
    names: tuple[Name, ...]
    circuit: Circuit


def sharing(names: tuple[Name, ...], *parts: Part, in_series: bool = False) -> Part:
    """Components of the same name are one."""
    check_order(len(names))
    place = {name: i for i, name in enumerate(names)}
    placed = ((part.circuit, [place[name] for name in part.names]) for part in parts)
    return Part(names, composition.joined(len(names), *placed, in_series=in_series))


def side_by_side(first: Part, second: Part, in_series: bool) -> Part:
    second = second._replace(names=fresh_names(second.names, first.names))
    return sharing(first.names + second.names, first, second, in_series=in_series)


def substituted(outer: Part, place: int, module: Part | None) -> Part:
    """With a module in a component's place, or with that component always working."""
    kept = outer.names[:place] + outer.names[place + 1 :]
    names = kept + fresh_names(module.names if module else (), kept)
    check_order(len(names))
    inner = module.circuit if module else None
    return Part(names, composition.substituted(outer.circuit, place, inner))


def with_copies(outer: Part, module: Part) -> Part:
    names = given_names(len(outer.names) * len(module.names))
    return Part(names, composition.with_copies(outer.circuit, module.circuit))
