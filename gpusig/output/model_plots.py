"""Pictures of models: reliability, importance, costs, missions and spares."""

from collections.abc import Mapping
from math import inf

import numpy as np

from gpusig.models.allocation import Allocation
from gpusig.models.costs import CostReport, Scenario, cycle_cost
from gpusig.models.missions.mission import SWAPS, Mission
from gpusig.models.model import Model, curve_of, types_of
from gpusig.output import plots
from gpusig.output.tables import readable
from gpusig.structure.words import Array

_MOST_CURVES = 12


def _times(model: Model) -> Array:
    return plots.time_grid(model.reliability, curve_of(model)[1], None)


def reliability(models: Mapping[str, Model], target: plots.Target) -> None:
    times = max(map(_times, models.values()), key=np.max)
    with plots.figure(target) as (axes,):
        plots.curves(
            axes,
            times,
            {name: m.reliability(times) for name, m in models.items()},
            "time",
            "reliability",
        )


def importance(model: Model, joint: bool, target: plots.Target) -> None:
    """Curves over time, or bars if the probabilities are fixed."""
    times = None if all(kind.fixed for kind in types_of(model)) else _times(model)[4::4]
    panels: dict[str, dict] = (
        {"joint": {readable(k): v for k, v in model.joint_importance(times).items()}}
        if joint
        else model.importance(times)
    )
    with plots.figure(target, len(panels)) as figure:
        for axes, (measure, values) in zip(figure, panels.items()):
            label = (
                measure.replace("fussell_vesely", "Fussell-Vesely")
                .replace("birnbaum", "Birnbaum")
                .replace("_", " ")
            )
            if times is None or measure == "structural":
                heights = [float(v) if v < inf else np.nan for v in values.values()]
                plots.bars(axes, list(values), {label: heights}, "component", label)
                axes.get_legend().remove()
            else:
                greatest = sorted(
                    values, key=lambda name: -np.nan_to_num(np.abs(values[name])).max()
                )[:_MOST_CURVES]
                plots.curves(
                    axes,
                    times,
                    {name: values[name] for name in values if name in greatest},
                    "time",
                    label,
                )
                if "worth" in measure:
                    plots.logarithmic(axes)


def costs(model: Model, report: CostReport, target: plots.Target) -> None:
    """A panel of bars for each criterion; age replacement shows its rate against the age."""
    with plots.figure(target, len(report.cheapest)) as figure:
        for axes, criterion in zip(figure, report.cheapest):
            if criterion != "age_replacement":
                heights = [row.costs[criterion] for row in report.scenarios.values()]
                label = (
                    "renewal cost per unit time"
                    if criterion == "renewal"
                    else f"expected cost, {criterion} penalty"
                )
                plots.bars(axes, list(report.scenarios), {label: heights}, "scenario", label)
                axes.get_legend().remove()
                continue
            ages, rates = _times(model)[1:], {}
            for (name, each), row in zip(model.scenarios.items(), report.scenarios.values()):
                grid, failed, lived = Scenario(*curve_of(each), row.mttf, row.swap_cost).ages
                rate = (cycle_cost(report.prices, failed) + row.swap_cost) / lived
                rates[name] = np.exp(
                    np.interp(np.log(ages), grid, np.log(np.maximum(rate, 1e-300)))
                )
                if row.best_age != inf:
                    axes.plot(row.best_age, row.costs[criterion], "ko", markersize=4, zorder=3)
            plots.curves(axes, ages, rates, "replacement age", "cost per unit time")
            axes.set_ylim(0, 1.6 * max(rate[-1] for rate in rates.values()))


def mission(chosen: Mission, target: plots.Target) -> None:
    """The chosen rule under each timing of swaps. Jumps at the transitions are vertical."""
    inner = [np.linspace(phase.start_time, phase.end_time, 25) for phase in chosen.phases]
    lines = {}
    for swap in SWAPS if chosen.swaps else SWAPS[:1]:
        each = chosen.with_policy(swap, chosen.rule)
        parts = [
            np.append(each.reliability(t[:-1]), phase.end) for t, phase in zip(inner, each.phases)
        ]
        lines[f"swaps: {swap}"] = np.concatenate(parts)
    with plots.figure(target) as (axes,):
        plots.curves(axes, np.concatenate(inner), lines, "time", "reliability")
        for phase in chosen.phases[1:]:
            axes.axvline(phase.start_time, color="0.7", linewidth=0.8, zorder=0)


def allocation(model: Model, result: Allocation, target: plots.Target) -> None:
    times = plots.time_grid(
        result.policies[0].reliability,
        np.append(curve_of(model)[1], curve_of(model)[1][-1] + 5),
        None,
    )
    shown = {f"spare at {readable(p.at)[1:-1]}": p for p in result.policies[:_MOST_CURVES]}
    with plots.figure(target, 2) as (left, right):
        plots.curves(
            left,
            times,
            {name: p.reliability(times) for name, p in shown.items()},
            "time",
            "reliability",
        )
        common = {name: p.common_reliability(times) for name, p in shown.items()}
        plots.curves(right, times, common, "time", "equivalent common reliability G(t)")
