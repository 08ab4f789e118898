"""A monotone system with named components."""

import os
from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gpusig import limits
from gpusig.errors import InputError, TooLargeError, one_of, shown, whole_number
from gpusig.evaluation import Dual, Evaluator, Settings, Structure
from gpusig.formats import networks, operands, sets, systems, truth_tables
from gpusig.formats.files import FilePath
from gpusig.formats.names import (
    Name,
    as_name,
    check_order,
    fresh_names,
    given_names,
    listed,
    listing,
    sets_text,
)
from gpusig.signatures.signature import UPGRADES, Signature, opposite_counts
from gpusig.structure import canonical, composition, symmetry, tables
from gpusig.structure.circuit import FIRST_INPUT, Circuit
from gpusig.structure.tables import Table
from gpusig.structure.words import Words
from gpusig.threads import Progress

Sets = tuple[tuple[Name, ...], ...]
Components = int | Iterable[Name]
_SMALL = 16  # components, whose truth table is the quickest way to anything


class Symmetry(NamedTuple):
    """The relabellings that leave a system as it is."""

    automorphisms: int  # relabellings that leave the system as it is
    orbits: Sets  # the components that those carry onto one another


class System:
    """A monotone system, from its text, a file, its path sets, or a `from_` method.

    Results are computed when first asked for, and kept.

    >>> pumps = System("A & (B | C)")
    >>> pumps.minimal_cuts, pumps.signature
    ((('A',), ('B', 'C')), Signature('1/3 2/3 0'))
    """

    _names: tuple[Name, ...]
    _evaluator: Evaluator

    def __init__(
        self, source: Any, structure: Structure | None = None, settings: Settings | None = None
    ) -> None:
        # Within the package, `source` is the names of a structure's components.
        if structure is None:
            given = as_system(source)
            source, structure = given._names, given._evaluator.structure
        self._names = names = source
        self._evaluator = Evaluator(structure, settings or Settings())
        if not self._evaluator.works([True] * len(names)):
            raise InputError("the system cannot work: it fails even with every component working")
        if self._evaluator.works([False] * len(names)):
            raise InputError("the system cannot fail: it works even with every component failed")

    @classmethod
    def parse(cls, text: FilePath) -> "System":
        """From any of the text forms, or from the path of a file that holds one."""
        return cls(*systems.read_system(text))

    @classmethod
    def from_paths(
        cls, paths: Iterable[Iterable[Name]], components: Components | None = None
    ) -> "System":
        """`components`, a number or names, may add irrelevant ones and sets their order."""
        return cls(*sets.described_by_sets(paths, False, components))

    @classmethod
    def from_cuts(
        cls, cuts: Iterable[Iterable[Name]], components: Components | None = None
    ) -> "System":
        """As `from_paths`: the system fails once all of any set have failed."""
        return cls(*sets.described_by_sets(cuts, True, components))

    @classmethod
    def from_truth_table(cls, table: Any, components: Components | None = None) -> "System":
        """From an integer, uint64 words, or a 0 or 1 for each state."""
        names = None if components is None else given_names(components)
        structure = truth_tables.read_table(table, len(names) if names else None)
        names = names or given_names(structure.order)
        truth_tables.check_monotone(structure, names)
        return cls(names, structure)

    @classmethod
    def from_function(
        cls, function: Callable[[tuple[int, ...]], Any], components: Components
    ) -> "System":
        """`function` gets each state as a tuple, with 1 for a working component."""
        names = given_names(components)
        structure = truth_tables.table_of_function(function, len(names))
        truth_tables.check_monotone(structure, names)
        return cls(names, structure)

    @classmethod
    def from_network(
        cls, edges: Any, terminals: Any, *, failing: str = "edges", directed: bool | None = None
    ) -> "System":
        """From pairs of nodes or a NetworkX graph. `terminals` is a list, or "all"."""
        return cls(*networks.described_by_edges(edges, terminals, failing, directed))

    @classmethod
    def from_adjacency(
        cls, matrix: Any, terminals: Any, *, failing: str = "edges", directed: bool | None = None
    ) -> "System":
        """Entries count edges, and nodes are numbered from 1. An asymmetric matrix is directed."""
        return cls(*networks.described_by_matrix(matrix, terminals, failing, directed))

    def using(
        self,
        *,
        method: str | None = None,
        backend: str | None = None,
        threads: int | None = None,
        memory_mb: int | None = None,
        progress: Progress | None = None,
    ) -> "System":
        """The same system, to be counted by the "states" or "diagram" method, or on a backend."""
        settings = self._evaluator.settings.updated(
            method=method, backend=backend, threads=threads, memory_mb=memory_mb, progress=progress
        )
        return System(self._names, self._evaluator.structure, settings)

    @property
    def components(self) -> tuple[Name, ...]:
        """The components' names; component i is bit i of a state."""
        return self._names

    @property
    def order(self) -> int:
        """The number of components."""
        return len(self._names)

    def works(self, working: Iterable[Name]) -> bool:
        """With just these components working; or in a state, with a 0 or 1 for each component."""
        values = listed(working, "the working components")
        if all(value in (0, 1) for value in values):
            are_names = len(set(values)) == len(values) and set(values) <= set(self._names)
            if not are_names or any(isinstance(value, bool | np.bool_) for value in values):
                if len(values) != self.order:
                    raise InputError(
                        f"{shown(values)} is neither a list of components nor a state, which has "
                        f"{self.order} entries"
                    )
                return self._evaluator.works([*map(bool, values)])
        up = {place_of(self, name) for name in values}
        return self._evaluator.works([i in up for i in range(self.order)])

    @property
    def truth_table(self) -> Words:
        """uint64 words, in which bit x is set if the system works in state x."""
        return self._evaluator.table.words.copy()

    @cached_property
    def path_counts(self) -> tuple[int, ...]:
        """Entry k counts the working states with k components working."""
        return tuple(self._evaluator.counts([0] * self.order).tolist())

    @property
    def cut_counts(self) -> tuple[int, ...]:
        """Entry k counts the failed states with k components failed."""
        return tuple(map(int, opposite_counts(self.path_counts)))

    @cached_property
    def signature(self) -> Signature:
        """For each i, the chance that the i-th failure ends the system."""
        return Signature.from_path_counts(self.path_counts)

    @cached_property
    def minimal_paths(self) -> Sets:
        """The least sets that keep the system working, shortest first."""
        return list_sets(self, False, limits.MINIMAL_SETS)

    @cached_property
    def minimal_cuts(self) -> Sets:
        """The least sets whose failure fails the system, shortest first."""
        return list_sets(self, True, limits.MINIMAL_SETS)

    @cached_property
    def structural_importance(self) -> dict[Name, Fraction]:
        """The share of the other components' states in which each one decides the system."""
        counts = self._evaluator.critical_counts()
        return {name: Fraction(c, 1 << (self.order - 1)) for name, c in zip(self._names, counts)}

    @cached_property
    def irrelevant(self) -> tuple[Name, ...]:
        """The components whose state never matters."""
        if (diagram := self._evaluator.affordable_diagram()) is None:
            return tuple(name for name, share in self.structural_importance.items() if not share)
        relevant = diagram.relevant()
        return tuple(name for i, name in enumerate(self._names) if i not in relevant)

    @property
    def coherent(self) -> bool:
        """Whether every component is relevant."""
        return not self.irrelevant

    @cached_property
    def symmetry(self) -> Symmetry:
        """The number of automorphisms, and their orbits."""
        try:
            found = self._evaluator.minimal_sets(False, 20_000)
        except TooLargeError:
            found = self._evaluator.minimal_sets(True, 20_000)
        count, orbits = symmetry.automorphisms(found, self.order)
        return Symmetry(count, _named(self, orbits))

    def canonical(self) -> tuple["System", dict[Name, int]]:
        """The catalogue's form of this system, and the number that each component takes in it."""
        whole_number(self.order, "the order of a canonical form", 1, limits.COHERENT_ORDER)
        words = self._evaluator.table.words
        sources = canonical.canonical_sources(words, self.order)
        table = Table(self.order, tables.relabelled(words, sources))
        numbers = {name: sources.index(i) + 1 for i, name in enumerate(self._names)}
        return System(given_names(self.order), table), numbers

    def dual(self) -> "System":
        """The system whose paths are the cuts of this one."""
        structure = self._evaluator.structure
        if isinstance(structure, Table):
            return self._like(
                self._names, Table(self.order, tables.dual(structure.words, self.order))
            )
        opposite = (
            structure.original if isinstance(structure, Dual) else Dual(self.order, structure)
        )
        return self._like(self._names, opposite)

    def series(self, other: "SystemLike") -> "System":
        """In series with other components. Those whose names are taken are renamed."""
        return self._joined(as_system(other), in_series=True)

    def parallel(self, other: "SystemLike") -> "System":
        """In parallel with other components. Those whose names are taken are renamed."""
        return self._joined(as_system(other), in_series=False)

    def upgrade(self, kind: str) -> "System":
        """Add a component in "series" or "parallel", or a parallel pair in series: "expansion"."""
        kind = one_of(kind, "the upgrade", UPGRADES)
        added = System.parse(f"parallel({len(UPGRADES[kind])})")
        return self._joined(added, in_series=kind != "parallel")

    def series_reduction(self, component: Name | None = None) -> "System":
        """Without a component that is in series with the rest; by default the last such."""
        everyone = set(self._names)
        vital = [name for name in self._names if not self.works(everyone - {name})]
        chosen = vital[-1:] if component is None else [self._names[place_of(self, component)]]
        if not chosen or chosen[0] not in vital or self.works(chosen):
            which = "no component is" if component is None else f"{shown(component)} is not"
            raise InputError(f"{which} in series with the rest of the system")
        return self._substituted(place_of(self, chosen[0]), None)

    def replace(self, component: Name, module: "SystemLike") -> "System":
        """With one component replaced by a module of new ones."""
        return self._substituted(place_of(self, component), as_system(module))

    def replace_all(self, module: "SystemLike") -> "System":
        """With every component replaced by its own copy of the module, numbered from 1."""
        inner = as_system(module)._circuit
        names = given_names(self.order * inner.order)
        return self._like(names, composition.with_copies(self._circuit, inner))

    def hybrid(self, failed: "SystemLike", pivot: Name | None = None) -> "System":
        """This system while a new pivot works, and `failed` once it has failed.

        Components of the same name are shared.
        """
        other = as_system(failed)
        shared = tuple(dict.fromkeys(self._names + other._names))
        if pivot is not None and as_name(pivot) in shared:
            raise InputError(f"the pivot {shown(pivot)} is already a component")
        names = shared + fresh_names([1 if pivot is None else as_name(pivot)], shared)
        if not other._implies(self, names):
            raise InputError(
                "the hybrid is not monotone: it could start working when the pivot fails"
            )
        pivoted = self.series(System(names[-1:], Circuit(1, (), FIRST_INPUT)))
        return self._like(
            names, composition.joined(len(names), other._on(names), pivoted._on(names))
        )

    @property
    def _circuit(self) -> Circuit:
        return self._evaluator.circuit

    def _on(self, names: tuple[Name, ...]) -> composition.Placed:
        return self._circuit, [*map(names.index, self._names)]

    def _implies(self, other: "System", names: tuple[Name, ...]) -> bool:
        """Whether the other works wherever this does: if so, adding this changes no count."""
        alone, either = (
            self._like(names, composition.joined(len(names), *(s._on(names) for s in some)))
            for some in ([other], [other, self])
        )
        return alone.path_counts == either.path_counts

    def _like(self, names: tuple[Name, ...], structure: Structure) -> "System":
        check_order(len(names))
        return System(names, structure, self._evaluator.settings)

    def _joined(self, other: "System", in_series: bool) -> "System":
        names = self._names + fresh_names(other._names, self._names)
        parts = self._on(names), (other._circuit, range(self.order, len(names)))
        return self._like(names, composition.joined(len(names), *parts, in_series=in_series))

    def _substituted(self, place: int, module: "System | None") -> "System":
        """With a module in a component's place, or with that component always working."""
        kept = self._names[:place] + self._names[place + 1 :]
        names = kept + fresh_names(module._names if module else (), kept)
        inner = module._circuit if module else None
        return self._like(names, composition.substituted(self._circuit, place, inner))

    def __eq__(self, other: object) -> bool:
        """The same components, and the same function of them."""
        if not isinstance(other, System):
            return NotImplemented
        if set(self._names) != set(other._names):
            return False
        if self.order <= _SMALL:
            sources = [other._names.index(name) for name in self._names]
            return bool((tables.relabelled(other.truth_table, sources) == self.truth_table).all())
        if self._names == other._names and self._evaluator.structure is other._evaluator.structure:
            return True
        return self.path_counts == other.path_counts and other._implies(self, self._names)

    def __hash__(self) -> int:
        return hash((frozenset(self._names), self.path_counts))

    def __str__(self) -> str:
        """The minimal paths; a last set of every component keeps any irrelevant ones."""
        try:
            paths = list_sets(self, False, 10_000)
        except TooLargeError:
            return repr(self)
        return sets_text(paths + (self._names,) * (len(set().union(*paths)) < self.order))

    def __repr__(self) -> str:
        if self.order > limits.COHERENT_ORDER:
            return f"<System of {self.order} components: {listing(self._names)}>"
        return f"System.parse({str(self)!r})"

    def __reduce__(self) -> tuple:
        return System, (self._names, self._evaluator.structure)


SystemLike = System | str | os.PathLike[str] | Iterable[Iterable[Name]]


def as_system(value: SystemLike) -> System:
    if isinstance(value, System):
        return value
    return System.parse(value) if isinstance(value, str | os.PathLike) else System.from_paths(value)


def as_signature(value: Any) -> Signature:
    """From a signature or a system, either as an object or as text."""
    if isinstance(value, str | os.PathLike):
        return operands.signature_in(os.fspath(value)) or System.parse(value).signature
    if isinstance(value, System | Signature):
        return value if isinstance(value, Signature) else value.signature
    entries = listed(value, "a signature or a system's paths")
    nested = entries and isinstance(entries[0], Iterable) and not isinstance(entries[0], str)
    return System.from_paths(entries).signature if nested else Signature(entries)


def evaluator_of(system: System) -> Evaluator:
    """For the rest of the package; users see only the System."""
    return system._evaluator


def place_of(system: System, component: object) -> int:
    name = as_name(component)
    if name not in system.components:
        raise InputError(f"{shown(name)} is not a component of the system")
    return system.components.index(name)


def list_sets(system: System, cuts: bool, most: int) -> Sets:
    return _named(system, evaluator_of(system).minimal_sets(cuts, most))


def _named(system: System, groups: Iterable[Iterable[int]]) -> Sets:
    return tuple(tuple(system.components[i] for i in group) for group in groups)
