"""From the gates under a tree's top to a circuit, whose wires say what works."""

from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter

from gpusig.errors import InputError, suggestion
from gpusig.formats.fault_trees.definitions import BASIC, EVENTS, GATE, Definition, Definitions
from gpusig.formats.fault_trees.expressions import truth_of
from gpusig.formats.fault_trees.scope import refusal
from gpusig.formats.named_gates import reached
from gpusig.formats.names import Name, as_name, in_order, listing
from gpusig.formats.xml_files import Tag
from gpusig.notes import note
from gpusig.structure.circuit import FALSE, TRUE, Builder, Circuit

_REFERENCES = ("event", *EVENTS)


def _references(tag: Tag) -> Iterator[Tag]:
    if tag.tag in _REFERENCES:
        yield tag
    for part in tag.parts():
        yield from _references(part)


def _formula(gate: Definition) -> Tag:
    if gate.body is None:
        raise gate.tag.error(f"the gate '{gate.name}' has no formula")
    return gate.body


def _failures_needed(tag: Tag) -> int:
    count = len(tag.parts())
    if tag.tag not in ("and", "or", "atleast"):
        raise refusal(tag, "and, or, atleast or an event")
    if not count:
        raise tag.error(f"<{tag.tag}> has no arguments")
    if tag.tag != "atleast":
        return count if tag.tag == "and" else 1
    least = tag.required("min")
    if not (least.isdecimal() and len(least) < 9 and 1 <= int(least) <= count):
        raise tag.error(f"min must be from 1 to the {count} arguments of <atleast>, not {least}")
    return int(least)


class Tree:
    def __init__(self, definitions: Definitions, top: str | None) -> None:
        self._meant: dict[Tag, Definition] = {}
        uses: dict[Definition, list[Definition]] = {}
        for gate in (each for each in definitions.all if each.kind == GATE):
            found = {
                tag: definitions.meant_by(tag, gate.scope) for tag in _references(_formula(gate))
            }
            self._meant |= found
            uses[gate] = list(found.values())
        try:
            ordered = list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            cycle = error.args[1][::-1]
            names = " -> ".join(gate.name for gate in cycle)
            raise cycle[0].tag.error(f"the gates make a cycle: {names}") from None
        self._top = _top_of(definitions, uses, top)
        below = reached(uses, [self._top])
        self._used = [each for each in ordered if each in below]
        self.events = _by_name([each for each in self._used if each.kind == BASIC])
        idle = [each.name for each in definitions.all if each.kind == BASIC and each not in below]
        if idle and top is None:
            note(f"no gate uses the events {listing(idle)}")

    def circuit(self) -> Circuit:
        build = Builder(len(self.events))
        wires = dict(zip(self.events.values(), build.inputs))

        def wire(tag: Tag) -> int:
            if tag.tag in _REFERENCES:
                return wires[self._meant[tag]]
            if tag.tag == "constant":
                return FALSE if truth_of(tag) else TRUE
            needed, parts = _failures_needed(tag), tag.parts()
            named = [self._meant[part] for part in parts if part in self._meant]
            if tag.tag == "atleast" and len(set(named)) < len(named):
                raise tag.error("<atleast> repeats an argument, which may count once or twice")
            return build.at_least(len(parts) - needed + 1, [*map(wire, parts)])

        for each in self._used:
            if each.kind == GATE:
                wires[each] = wire(_formula(each))
            elif each.kind != BASIC:  # a house event, which is false unless it is set
                wires[each] = FALSE if each.body is not None and truth_of(each.body) else TRUE
        return build.finish(wires[self._top])


def _top_of(
    definitions: Definitions, uses: dict[Definition, list[Definition]], top: str | None
) -> Definition:
    used = {each for below in uses.values() for each in below}
    tops = [gate for gate in uses if gate not in used]
    if not tops:
        raise InputError("the fault tree has no gates; if they are in another file, give that too")
    if top is not None:
        if chosen := definitions.find(str(top), [GATE]):
            return chosen
        raise InputError(f"there is no gate '{top}'{suggestion(str(top), (g.name for g in tops))}")
    if len(tops) > 1:
        names = listing([gate.name for gate in tops])
        raise tops[1].tag.error(f"there are {len(tops)} top gates, {names}; choose one with --top")
    return tops[0]


def _by_name(events: list[Definition]) -> dict[Name, Definition]:
    named: dict[Name, Definition] = {}
    for event in events:
        if (other := named.setdefault(as_name(event.name), event)) is not event:
            raise event.tag.error(f"'{event.name}' and '{other.name}' are the same number")
    return {name: named[name] for name in in_order(named)}
