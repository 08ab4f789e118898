"""Where to put spares, after Doostparast."""

from collections.abc import Callable, Mapping
from functools import cached_property
from itertools import combinations_with_replacement
from math import comb, isclose
from typing import Any, NamedTuple

import numpy as np
import scipy

from gpusig import limits
from gpusig.analysis import component_types, copulas
from gpusig.analysis.model import Model, as_model, types_of
from gpusig.diagrams import chances
from gpusig.errors import InputError, located, whole_number
from gpusig.formats.model_file import amount
from gpusig.formats.names import Name, as_name
from gpusig.lifetimes import integration
from gpusig.lifetimes.identical import common_reliability
from gpusig.lifetimes.laws import Law, as_law, as_times, shaped
from gpusig.lifetimes.standby import standby_chances
from gpusig.signatures.signature import Signature
from gpusig.structure.circuit import Builder
from gpusig.structure.words import Array
from gpusig.system import System, evaluator_of, fresh_names

Places = tuple[int, ...]
_TIE = 1e-9
_MOST_SPARES = 50


class Policy:
    """One placement of the spares. Policies that tie share a rank."""

    rank: int
    mttf: float

    def __init__(
        self, at: tuple[Name, ...], system: Callable[[], System], outcome: integration.Curve
    ) -> None:
        self.at = at
        self._system, self._outcome = system, outcome

    @cached_property
    def signature(self) -> Signature:
        """With active spares as further components; a cold spare leaves the structure as it is."""
        return self._system().signature

    def reliability(self, t: Any) -> Any:
        return shaped(self._outcome(as_times(t).ravel())[0], np.shape(t))

    def common_reliability(self, t: Any) -> Any:
        """The paper's G(t): independent components that all had it would give this reliability."""
        return shaped(
            common_reliability(self.signature, *self._outcome(as_times(t).ravel())), np.shape(t)
        )

    def __repr__(self) -> str:
        return f"<Policy at {self.at}: rank {self.rank}, MTTF {self.mttf:.9g}>"


class Allocation(NamedTuple):
    policies: tuple[Policy, ...]  # best first
    dominates: bool  # whether the first is at least as reliable as every other, at all times
    crossings: dict[tuple[Name, ...], tuple[float, ...]]  # when others' curves cross the first's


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

        def independent(times: Array) -> Array:
            rows = [
                self._chances(kind, places.count(i), times) for i, kind in enumerate(self.kinds)
            ]
            return chances.outcome(evaluator_of(self.system).diagram(), *np.swapaxes(rows, 0, 1))

        def dependent(times: Array) -> Array:
            p = [self._chances(kind, 0, times)[0] for kind in self.kinds]
            works = joint(np.array(p + [self.spare.chances(times)[0]] * len(places)))
            return np.array([works, 1 - works])

        if (copula := _copula_of(copula, at)) is not None:
            checked = copulas.as_copula(copula, self.system.order + len(places))
            joint = copulas.reliability_under(self.with_spares(places), checked)
        return Policy(
            at, lambda: self.with_spares(places), independent if copula is None else dependent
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


def _lead(best: Policy, other: Policy, times: Array) -> tuple[Array, Array]:
    """How much more reliable the best is, and the least difference that is not rounding."""
    (p, q), (other_p, other_q) = best._outcome(times), other._outcome(times)
    return np.where(p < 0.5, p - other_p, other_q - q), 1e-7 * np.minimum(p, q) + 1e-13


def _crossings(best: Policy, other: Policy, grid: Array) -> tuple[bool, tuple[float, ...]]:
    """Whether the other is ever ahead, and when the lead changes hands."""
    lead, noise = _lead(best, other, grid)
    clear = np.flatnonzero(np.abs(lead) > noise)
    changes = np.flatnonzero(np.diff(np.sign(lead[clear])))
    times = [
        scipy.optimize.brentq(
            lambda t: _lead(best, other, np.array([t]))[0][0],
            grid[a],
            grid[b],
            xtol=1e-300,
            rtol=1e-10,
        )
        for a, b in zip(clear[changes], clear[changes + 1])
    ]
    return bool((lead[clear] < 0).any()), tuple(times)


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
    means = integration.mean_lifetime(
        lambda t: np.array([p._outcome(t)[0] for p in policies]), knots
    )
    scores = means
    if at is not None:  # the odds keep their digits at both ends
        p, q = np.array(
            [policy._outcome(np.array([amount(at, "the time")]))[:, 0] for policy in policies]
        ).T
        with np.errstate(all="ignore"):
            scores = p / q
    leader, rank = None, 0
    for place, k in enumerate(np.argsort(-scores, kind="stable"), 1):
        if leader is None or not isclose(scores[k], leader, rel_tol=_TIE):
            leader, rank = scores[k], place
        policies[k].rank, policies[k].mttf = rank, float(means[k])
    policies.sort(key=lambda policy: policy.rank)
    grid = np.exp(integration.subdivided(knots, 24))
    rivals = {other.at: _crossings(policies[0], other, grid) for other in policies[1:]}
    crossings = {where: times for where, (_, times) in rivals.items() if times}
    return Allocation(tuple(policies), not any(ahead for ahead, _ in rivals.values()), crossings)
