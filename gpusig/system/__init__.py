"""A monotone system with named components. The modules beside it do the work behind `System`."""

import os
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self, Unpack, overload

from gpusig import limits
from gpusig.errors import (
    CANNOT_WORK,
    InputError,
    TooLargeError,
    one_of,
    shown,
    whole_number,
    worded,
)
from gpusig.formats import recognition
from gpusig.formats.component_names import (
    Name,
    NamedStructure,
    as_name,
    as_state,
    given_names,
    listed,
    listing,
    sets_text,
)
from gpusig.formats.component_values import has_values
from gpusig.formats.networks import structures
from gpusig.formats.notation import sets, signature_text, truth_tables
from gpusig.formats.system_input import ReadingOptions, Source
from gpusig.formats.text_files import FilePath
from gpusig.formats.user_arrays import Floats, Values
from gpusig.notes import note
from gpusig.signatures.signature import UPGRADES, Signature, opposite_counts
from gpusig.structure import canonical, symmetry, tables
from gpusig.structure.network import Network
from gpusig.structure.sketches import Sketch
from gpusig.structure.tables import Table
from gpusig.structure.threshold import Threshold
from gpusig.structure.words import Words
from gpusig.system import combining, probabilities
from gpusig.system.combining import NamedCircuit
from gpusig.system.evaluator import Evaluator, Settings, Structure
from gpusig.system.minimal_sets import MinimalSets
from gpusig.threads import Progress

if TYPE_CHECKING:
    from gpusig.sampling.estimate import Estimate

Sets = tuple[tuple[Name, ...], ...]
Terminals = Literal["all"] | Iterable[Hashable]
Components = int | Iterable[Name]
_SMALL = 16  # components, whose truth table is the quickest way to anything
_SHOWN_IN_NOTEBOOKS = 24  # components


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
    _sketch: Sketch = None

    def __init__(self, source: "SystemLike") -> None:
        given = as_system(source)
        self._adopt(given._names, given._evaluator.structure, None)
        self._sketch = given._sketch

    @classmethod
    def _of(
        cls, names: tuple[Name, ...], structure: Structure, settings: Settings | None = None
    ) -> Self:
        system = cls.__new__(cls)
        system._adopt(names, structure, settings)
        return system

    @classmethod
    def _read(cls, named: NamedStructure) -> Self:
        system = cls._of(named.names, named.structure)
        system._sketch = named.sketch
        return system

    def _adopt(
        self, names: tuple[Name, ...], structure: Structure, settings: Settings | None
    ) -> None:
        self._names, self._evaluator = names, Evaluator(structure, settings or Settings())
        if not self._evaluator.works([True] * len(names)):
            raise InputError(CANNOT_WORK)
        if self._evaluator.works([False] * len(names)):
            raise InputError("the system cannot fail: it works even with every component failed")

    @classmethod
    def parse(
        cls, text: FilePath | Source, *more: FilePath, **options: Unpack[ReadingOptions]
    ) -> "System":
        """From any of the text forms, or from the path of a file that holds one.

        A fault tree may go on in `more` files, and takes `top`. A network's file takes `terminals`,
        `failing`, `directed` and `header`.
        """
        described = recognition.read_system(Source.of(text, more=more, **options))
        if has_values(described.types):
            advice = worded("", "; Model.load reads them")
            note(f"only the structure is used here, and not the file's values{advice}")
        return cls._read(described)

    @classmethod
    def from_paths(
        cls, paths: Iterable[Iterable[Name]], components: Components | None = None
    ) -> "System":
        """`components`, a number or names, may add irrelevant ones and sets their order."""
        return cls._read(sets.described_by_sets(paths, False, components))

    @classmethod
    def from_cuts(
        cls, cuts: Iterable[Iterable[Name]], components: Components | None = None
    ) -> "System":
        """As `from_paths`: the system fails once all of any set have failed."""
        return cls._read(sets.described_by_sets(cuts, True, components))

    @classmethod
    def from_truth_table(cls, table: Any, components: Components | None = None) -> "System":
        """From an integer, uint64 words, or a 0 or 1 for each state."""
        names = None if components is None else given_names(components)
        structure = truth_tables.read_table(table, len(names) if names else None)
        names = names or given_names(structure.order)
        truth_tables.check_monotone(structure, names)
        return cls._of(names, structure)

    @classmethod
    def from_function(
        cls, function: Callable[[tuple[int, ...]], Any], components: Components
    ) -> "System":
        """`function` gets each state as a tuple, with 1 for a working component."""
        names = given_names(components)
        structure = truth_tables.table_of_function(function, len(names))
        truth_tables.check_monotone(structure, names)
        return cls._of(names, structure)

    @classmethod
    def from_network(
        cls,
        edges: Any,
        terminals: Terminals,
        *,
        failing: str = "edges",
        directed: bool | None = None,
    ) -> "System":
        """From pairs of nodes or a NetworkX graph. `terminals` is a list, or "all"."""
        return cls._read(structures.described_by_edges(edges, terminals, failing, directed))

    @classmethod
    def from_adjacency(
        cls,
        matrix: Any,
        terminals: Terminals,
        *,
        failing: str = "edges",
        directed: bool | None = None,
    ) -> "System":
        """Entries count edges, and nodes are numbered from 1. An asymmetric matrix is directed."""
        return cls._read(structures.described_by_matrix(matrix, terminals, failing, directed))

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
        system = system_of(self._names, self._evaluator.structure, settings)
        system._sketch = self._sketch
        return system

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
        return self._evaluator.works(as_state(working, self._names))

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

    @overload
    def reliability(self, p: float | Mapping[Any, float]) -> float: ...
    @overload
    def reliability(self, p: Values | Mapping[Any, Values]) -> Floats: ...
    def reliability(self, p: Any) -> float | Floats:
        """Of independent components that all have reliability p, or each its own from a dict.

        A pandas Series that is indexed by component serves as the dict. An array, alone or in the
        dict, gives an array of results.

        >>> System("A | B").reliability([0.5, 1]), System("A & B").reliability({"A": 0.5, "B": 0.5})
        (array([0.75, 1.  ]), 0.25)
        """
        return probabilities.reliability(self._evaluator, self._names, p)

    def estimate(
        self,
        samples: int,
        seed: int | None = None,
        confidence: float = 0.95,
        *,
        devices: str | Sequence[int] | None = None,
        scheduler: Any = None,
    ) -> "Estimate":
        """Sample the signature of a system that is too large to count.

        Args:
            samples: How many random orders of the components to draw.
            seed: The same seed gives the same estimate, on any backend. By default it is random.
            confidence: The chance that the intervals hold.
            devices: GPUs that share the work, such as [0, 1] or "all".
            scheduler: The address of a Dask scheduler, or a client.

        Returns:
            The estimates, each with its interval.

        Examples:
            >>> low, high = System("bridge").estimate(10_000, seed=1).reliability_interval(0.9)
            >>> low < 0.97848 < high
            True
        """
        from gpusig.sampling.estimate import Estimate, LikeComponents
        from gpusig.sampling.sampler import Request

        request = Request.checked(samples, seed, confidence, devices, scheduler)
        return Estimate(self._evaluator.sampler(request), LikeComponents(self.order))

    @cached_property
    def _minimal(self) -> dict[bool, MinimalSets]:
        return {cuts: MinimalSets(self._evaluator, cuts) for cuts in (False, True)}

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
        relevant = self._evaluator.relevant()
        return tuple(name for i, name in enumerate(self._names) if i not in relevant)

    @property
    def coherent(self) -> bool:
        """Whether every component is relevant."""
        return not self.irrelevant

    @cached_property
    def symmetry(self) -> Symmetry:
        """The number of automorphisms, and their orbits."""
        found = symmetries_of(self)
        return Symmetry(found.size, _named(self, found.orbits))

    def canonical(self) -> tuple["System", dict[Name, int]]:
        """The catalogue's form of this system, and the number that each component takes in it."""
        whole_number(self.order, "the order of a canonical form", 1, limits.COHERENT_ORDER)
        words = self._evaluator.table.words
        sources = canonical.canonical_sources(words, self.order)
        table = Table(self.order, tables.relabelled(words, sources))
        numbers = {name: sources.index(i) + 1 for i, name in enumerate(self._names)}
        return system_of(given_names(self.order), table), numbers

    def dual(self) -> "System":
        """The system whose paths are the cuts of this one."""
        return system_of(self._names, self._evaluator.dual_structure(), self._evaluator.settings)

    def series(self, other: "SystemLike") -> "System":
        """In series with other components. Those whose names are taken are renamed."""
        return self._joined(other, in_series=True)

    def parallel(self, other: "SystemLike") -> "System":
        """In parallel with other components. Those whose names are taken are renamed."""
        return self._joined(other, in_series=False)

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
        return self._like(combining.substituted(self._part, place_of(self, chosen[0]), None))

    def replace(self, component: Name, module: "SystemLike") -> "System":
        """With one component replaced by a module of new ones."""
        place = place_of(self, component)
        return self._like(combining.substituted(self._part, place, as_system(module)._part))

    def replace_all(self, module: "SystemLike") -> "System":
        """With every component replaced by its own copy of the module, numbered from 1."""
        return self._like(combining.with_copies(self._part, as_system(module)._part))

    def hybrid(self, failed: "SystemLike", pivot: Name | None = None) -> "System":
        """This system while a new pivot works, and `failed` once it has failed.

        Components of the same name are shared.
        """
        parts = self._part, as_system(failed)._part
        return self._like(combining.hybrid(*parts, pivot, self._evaluator.settings))

    @property
    def _part(self) -> NamedCircuit:
        return NamedCircuit(self._names, self._evaluator.circuit)

    def _like(self, part: NamedCircuit) -> "System":
        return system_of(*part, self._evaluator.settings)

    def _joined(self, other: "SystemLike", in_series: bool) -> "System":
        return self._like(combining.side_by_side(self._part, as_system(other)._part, in_series))

    @cached_property
    def _working_states(self) -> int:
        return self._evaluator.working_states()

    def __eq__(self, other: object) -> bool:
        """The same components, and the same function of them."""
        if not isinstance(other, System):
            return NotImplemented
        if set(self._names) != set(other._names):
            return False
        if self.order <= _SMALL:
            sources = [other._names.index(name) for name in self._names]
            return bool((tables.relabelled(other.truth_table, sources) == self.truth_table).all())
        ours, theirs = self._evaluator.structure, other._evaluator.structure
        if isinstance(ours, Threshold) and isinstance(theirs, Threshold):
            return ours.needed == theirs.needed
        if self._names == other._names and ours is theirs:
            return True
        if self._working_states != other._working_states:
            return False
        return combining.implies(other._part, self._part, self._evaluator.settings)

    def __hash__(self) -> int:
        return hash((frozenset(self._names), self._working_states))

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

    def _repr_svg_(self) -> str | None:
        from gpusig.plot.systems import as_svg

        return as_svg(self) if self.order <= _SHOWN_IN_NOTEBOOKS else None

    def __reduce__(self) -> tuple:
        return system_of, (self._names, self._evaluator.structure), {"_sketch": self._sketch}


SystemLike = System | str | os.PathLike[str] | Source | Iterable[Iterable[Name]]
SignatureLike = SystemLike | Signature | Iterable[float | Fraction | str]


def system_of(
    names: tuple[Name, ...], structure: Structure, settings: Settings | None = None
) -> System:
    """For the rest of the package, as are the functions below."""
    return System._of(names, structure, settings)


def system_read(named: NamedStructure) -> System:
    return System._read(named)


def as_system(value: SystemLike) -> System:
    if isinstance(value, str | os.PathLike | Source):
        return System.parse(value)
    return value if isinstance(value, System) else System.from_paths(value)


def as_signature(value: "SignatureLike") -> Signature:
    """From a signature or a system, either as an object or as text."""
    if isinstance(value, str | os.PathLike | Source):
        source = Source.of(value)
        return signature_text.signature_in(source) or as_system(source).signature
    if isinstance(value, System | Signature):
        return value if isinstance(value, Signature) else value.signature
    entries = listed(value, "a signature or a system's paths")
    nested = entries and isinstance(entries[0], Iterable) and not isinstance(entries[0], str)
    return System.from_paths(entries).signature if nested else Signature(entries)


def evaluator_of(system: System) -> Evaluator:
    return system._evaluator


def sketch_of(system: System) -> Sketch:
    return system._sketch


def place_of(system: System, component: object) -> int:
    name = as_name(component)
    if name not in system.components:
        raise InputError(f"{shown(name)} is not a component of the system")
    return system.components.index(name)


def links_of(system: System) -> dict[Name, tuple[Name, Name]]:
    structure = evaluator_of(system).structure
    links = structure.links() if isinstance(structure, Network) else {}
    return {system.components[i]: ends for i, ends in links.items()}


def symmetries_of(system: System) -> symmetry.Symmetries:
    structure, order = system._evaluator.structure, system.order
    if isinstance(structure, Threshold):  # as symmetric as its components in parallel
        return symmetry.automorphisms([[i] for i in range(order)], order)
    try:
        found = system._minimal[False].listed(20_000)
    except TooLargeError:
        found = system._minimal[True].listed(20_000)
    return symmetry.automorphisms(found, order)


def minimal_sets_of(system: System, cuts: bool) -> MinimalSets:
    return system._minimal[cuts]


def list_sets(system: System, cuts: bool, most: int, longest: int | None = None) -> Sets:
    return _named(system, system._minimal[cuts].listed(most, longest))


def _named(system: System, groups: Iterable[Iterable[int]]) -> Sets:
    return tuple(tuple(system.components[i] for i in group) for group in groups)
