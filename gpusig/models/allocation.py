"""Where to put spares, after Doostparast."""

from collections.abc import Callable, Mapping
from functools import cached_property
from itertools import combinations_with_replacement
from math import comb, isclose
from typing import Any, NamedTuple

import numpy as np
import scipy

from gpusig import limits
from gpusig.diagrams import chances
from gpusig.errors import InputError, located, whole_number
from gpusig.formats.cells import html_table
from gpusig.formats.model_file import amount
from gpusig.formats.names import Name, as_name, fresh_names
from gpusig.lifetimes import integration
from gpusig.lifetimes.choice import as_law
from gpusig.lifetimes.identical import common_reliability
from gpusig.lifetimes.integration import LEAST
from gpusig.lifetimes.laws import Law, as_times, shaped
from gpusig.lifetimes.standby import NEGLIGIBLE, TOLERANCE, standby_chances
from gpusig.models import component_types, copulas
from gpusig.models.model import Model, types_of
from gpusig.models.operands import as_model
from gpusig.notes import note
from gpusig.signatures.signature import Signature
from gpusig.structure.circuit import Builder
from gpusig.structure.words import Array
from gpusig.system import System, evaluator_of

Places = tuple[int, ...]
Crossings = dict[tuple[Name, ...], tuple[float, ...]]
_TIE = 1e-9
_ACCURACY = 1e-12  # relative, of a probability from the diagram
_MOST_REFINED_TERMS = 100_000
_MOST_SPARES = 50


class _Curves(NamedTuple):
    reliability: integration.Curve
    outcome: Callable[..., Array]  # also the unreliability, and the error of the smaller
    cost: int = 1  # of one time's outcome


class Policy:
    """One placement of the spares. Policies that tie share a rank."""

    rank: int
    mttf: float

    def __init__(self, at: tuple[Name, ...], system: Callable[[], System], curves: _Curves) -> None:
        self.at = at
        self._system, self._curves = system, curves

    @cached_property
    def signature(self) -> Signature:
        """With active spares as further components; a cold spare leaves the structure as it is."""
        return self._system().signature

    def reliability(self, t: Any) -> Any:
        """The chance of still working at each time."""
        return shaped(self._curves.reliability(as_times(t).ravel()), np.shape(t))

    def unreliability(self, t: Any) -> Any:
        """The chance of having failed by each time, accurate however small."""
        return shaped(self._outcome(as_times(t).ravel(), 1e-8)[1], np.shape(t))

    def _outcome(self, times: Array, tolerance: float) -> Array:
        p, q, error = self._curves.outcome(times)
        if (unsure := (error > tolerance * np.minimum(p, q) + LEAST) & (times > 0)).any():
            raise InputError(
                f"at time {times[unsure][0]:g} a chance is too small to be found accurately under "
                "cold standby, or a copula given as a function; a named copula has more digits"
            )
        return np.array([p, q, error])

    def common_reliability(self, t: Any) -> Any:
        """The paper's G(t): independent components that all had it would give this reliability."""
        p, q, _ = self._curves.outcome(as_times(t).ravel())
        return shaped(common_reliability(self.signature, p, q), np.shape(t))

    def __repr__(self) -> str:
        return f"<Policy at {self.at}: rank {self.rank}, MTTF {self.mttf:.9g}>"


class Allocation(NamedTuple):
    """Every placement of the spares, ranked."""

    policies: tuple[Policy, ...]  # best first
    dominates: bool  # whether the first is at least as reliable as every other, at all times
    crossings: Crossings  # when others' curves cross the first's

    def _repr_html_(self) -> str:
        rows = ((policy.rank, policy.at, policy.mttf) for policy in self.policies)
        return html_table("Allocation", ["rank", "at", "mttf"], rows)


class _Spares:
    """The chances of every policy, sharing the work on each component's curves."""

    def __init__(self, model: Model, spare: Law, count: int, standby: bool) -> None:
        self.system, self.spare, self.standby = model.swapped_system, spare, standby
        self.laws = [kind.law() for kind in types_of(model)]
        self.kinds = component_types.type_numbers(types_of(model), self.system.components)
        self._cold = [standby_chances(law, spare, count) for law in self.laws] if standby else []
        self._times, self._known = np.zeros(0), dict[tuple[int, int], Array]()

    def _chances(self, kind: int, spares: int, times: Array) -> Array:
        if not np.array_equal(times, self._times):
            self._times, self._known = times.copy(), {}
        if (kind, spares) not in self._known:
            if self.standby or not spares:
                found = (self._cold[kind][spares] if spares else self.laws[kind].chances)(times)
            else:
                (p, q), (spare_p, spare_q) = (
                    self._chances(kind, spares - 1, times),
                    self.spare.chances(times),
                )
                found = np.array([p + q * spare_p, q * spare_q])
            self._known[kind, spares] = found
        return self._known[kind, spares]

    def with_spares(self, places: Places) -> System:
        if self.standby:
            return self.system
        names, order = self.system.components, self.system.order
        build = Builder(order + len(places))
        inputs = build.inputs[:order]
        for place, spare in zip(places, build.inputs[order:]):
            inputs[place] = build.either(inputs[place], spare)
        circuit = build.finish(build.embed(evaluator_of(self.system).circuit, inputs))
        return System(names + fresh_names(["spare"] * len(places), names), circuit)

    def policy(self, places: Places, copula: Any) -> Policy:
        at = tuple(self.system.components[place] for place in places)

        copula = _copula_of(copula, at)
        curves = self._independent(places) if copula is None else self._dependent(places, copula)
        return Policy(at, lambda: self.with_spares(places), curves)

    def _independent(self, places: Places) -> _Curves:
        accuracy = min(5 * TOLERANCE * len(places), 5e-9) if self.standby else _ACCURACY
        floor = 100 * NEGLIGIBLE * self.standby

        def outcome(times: Array, refined: Any = True) -> Array:
            rows = [
                self._chances(kind, places.count(i), times) for i, kind in enumerate(self.kinds)
            ]
            p, q = chances.outcome(evaluator_of(self.system).diagram(), *np.swapaxes(rows, 0, 1))
            return np.array([p, q, accuracy * np.minimum(p, q) + floor])

        return _Curves(lambda times: outcome(times)[0], outcome)

    def _dependent(self, places: Places, copula: Any) -> _Curves:
        laws = [*(self.laws[kind] for kind in self.kinds), *[self.spare] * len(places)]
        checked = copulas.as_copula(copula, len(laws))
        joint = copulas.Dependent(self.with_spares(places), checked, [*map(laws.index, laws)])

        def own(times: Array) -> Array:
            known = {law: law.chances(times) for law in set(laws)}
            return np.swapaxes([known[law] for law in laws], 0, 1)

        return _Curves(
            lambda times: joint.reliability(own(times)[0]),
            lambda times, refined=True: joint.outcome(own(times)[0], own(times)[1], refined),
            len(joint.terms),
        )


def _copula_of(copula: Any, at: tuple[Name, ...]) -> Any:
    if not isinstance(copula, Mapping):
        return copula
    for key, value in copula.items():
        if sorted(map(str, map(as_name, key if isinstance(key, tuple) else [key]))) == sorted(
            map(str, at)
        ):
            return value
    raise InputError(f"no copula is given for the policy {at}; None stands for independence")


def _lead(best: Array, other: Array) -> tuple[Array, Array]:
    """How much more reliable the best is, and the least difference that is not rounding."""
    (p, q, error), (other_p, other_q, other_error) = best, other
    noise = error + other_error + _ACCURACY * np.minimum(p, q) + LEAST
    return np.where(p < 0.5, p - other_p, other_q - q), noise


def _crossing(best: Policy, other: Policy, early: float, late: float) -> float:
    def lead(log_t: float) -> float:
        outcomes = [policy._curves.outcome(np.exp([log_t])) for policy in (best, other)]
        difference, noise = _lead(*outcomes)
        return float(np.arcsinh(difference / noise / 1e9)[0])

    return float(np.exp(scipy.optimize.brentq(lead, np.log(early), np.log(late), xtol=1e-11)))


def _dominance(policies: list[Policy], grid: Array) -> tuple[bool, Crossings]:
    """Whether the first is never behind, and when each lead changes hands."""
    best, cost = policies[0], sum(policy._curves.cost for policy in policies)
    refined = np.arange(len(grid)) % (1 + cost * len(grid) // _MOST_REFINED_TERMS) == 0
    ours = best._curves.outcome(grid, refined)
    dominates, crossings = True, {}
    for other in policies[1:]:
        lead, noise = _lead(ours, other._curves.outcome(grid, refined))
        clear = np.flatnonzero(np.abs(lead) > noise)
        dominates &= not (lead[clear] < 0).any()
        if len(changes := np.flatnonzero(np.diff(np.sign(lead[clear])))):
            brackets = zip(grid[clear[changes]], grid[clear[changes + 1]])
            crossings[other.at] = tuple(_crossing(best, other, *ends) for ends in brackets)
    unsure = refined & (ours[2] > 1e-3 * ours[:2].min(axis=0) + 1e-100)
    if dominates and unsure.any():
        note(
            f"dominance is not judged before time {grid[unsure].max():.3g}, where a copula given "
            "as a function cannot tell such small unreliabilities apart"
        )
    return dominates, crossings


def allocate(
    model: Any,
    spare: Any,
    spares: int = 1,
    *,
    standby: bool = False,
    at: float | None = None,
    copula: Any = None,
) -> Allocation:
    """Rank every placement of identical spares by MTTF, or by the reliability at time `at`.

    `copula` joins the components and then the spares. It is text such as "clayton(theta=2)", a
    function, or a dict that gives one for each policy's tuple of components. If the model has
    swaps, a spare moves with its component.
    """
    model, count = as_model(model), whole_number(spares, "the number of spares", 1, _MOST_SPARES)
    if standby and copula is not None:
        raise InputError(
            "cold standby with dependent components is not defined: choose standby or a copula"
        )
    if (total := comb(model.system.order + count - 1, count)) > limits.POLICIES:
        raise InputError(f"there are {total:,} placements, past the limit of {limits.POLICIES:,}")
    with located("the spare"):
        law = as_law(spare)
    shared = _Spares(model, law, count, standby)
    policies = [
        shared.policy(places, copula)
        for places in combinations_with_replacement(range(model.system.order), count)
    ]
    knots = integration.log_knots([*shared.laws, law], count + 1)
    means = integration.raw_moment(
        lambda t: np.array([policy._curves.reliability(t) for policy in policies]), knots
    )
    scores, asked = means, np.array([] if at is None else [amount(at, "the time")])
    tie = _TIE
    if at is not None:  # the odds keep their digits at both ends
        p, q, error = np.array([policy._outcome(asked, 1e-3)[:, 0] for policy in policies]).T
        if at > 0 and min(p.max(), q.min()) < LEAST:
            note(f"at time {at:g}, chances below {LEAST:g} cannot be told apart, and rank as ties")
        with np.errstate(all="ignore"):
            scores = p / q
            tie = max(_TIE, 2 * np.fmin(error / np.minimum(p, q), 1e-3).max() * (at > 0))
    leader, rank = None, 0
    for place, k in enumerate(np.argsort(-scores, kind="stable"), 1):
        if leader is None or not isclose(scores[k], leader, rel_tol=tie):
            leader, rank = scores[k], place
        policies[k].rank, policies[k].mttf = rank, float(means[k])
    policies.sort(key=lambda policy: policy.rank)
    earliest = integration.log_knots([*shared.laws, law], logits=integration.DEEP_LOGITS)[0]
    log_grid = np.union1d(np.linspace(earliest, knots[0], 120), integration.subdivided(knots, 24))
    grid = np.union1d(np.exp(log_grid), asked[asked > 0])
    return Allocation(tuple(policies), *_dominance(policies, grid))
