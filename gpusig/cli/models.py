"""Commands for models with several types of component."""

from decimal import Decimal
from typing import TYPE_CHECKING, Any

import click

from gpusig import limits
from gpusig.cli import inputs, options
from gpusig.cli.printing import Report
from gpusig.notes import note

if TYPE_CHECKING:
    from gpusig import Model

_BY_CUTS = (
    "the chance that a minimal cut holding the component has failed, given that the system has"
)


class _Probability(click.ParamType):
    """A decimal, so that 1 less it loses no digits."""

    name = "p"

    def convert(self, value: Any, param: Any, ctx: Any) -> Decimal:
        click.FLOAT.convert(value, param, ctx)
        return Decimal(value)


model_argument = options.together(
    inputs.one("MODEL"),
    click.option("--lifetime", metavar="LAW", help="For components with no value of their own."),
    click.option("--reliability", type=_Probability(), help="The same, as a fixed probability."),
)
no_swaps = click.option("--no-swaps", is_flag=True, help="Leave out the model's swaps.")


def read_model(arguments: dict[str, Any]) -> "Model":
    """It takes those of `model_argument` and `no_swaps` out of `arguments`."""
    from gpusig.models.operands import as_model

    model = as_model(*map(arguments.pop, ("source", "lifetime", "reliability")))
    return model.with_swaps([]) if arguments.pop("no_swaps", False) else model


def asked_times(at: tuple[float, ...]) -> Any:
    """One time gives single numbers, and several give lists."""
    return list(at) if len(at) > 1 else at[0] if at else None


def _analysis(model: "Model", at: tuple[float, ...], with_signature: bool) -> dict[str, Any]:
    from gpusig.models.model import types_of

    t, types = asked_times(at), types_of(model)
    all_fixed = all(kind.fixed for kind in types)
    has_mttf = not all_fixed and all(kind.fixed or kind.lifetime for kind in types)
    cells = model.survival_signature() if with_signature else None
    return {
        "swaps": model.swaps,
        "reliability": model.reliability(t) if at or all_fixed else None,
        "unreliability": model.unreliability(t) if at or all_fixed else None,
        "mttf": model.mttf if has_mttf else None,
        "survival_signature": cells and [[*cell, value] for cell, value in cells.items()],
    }


def _note_what_is_missing(model: "Model", with_signature: bool) -> None:
    from gpusig.models.model import signature_size, types_of

    lacking = [kind.name for kind in types_of(model) if not (kind.fixed or kind.lifetime)]
    if 0 < len(lacking) < len(model.types):
        note(
            f"types.{lacking[0]} has no lifetime or probability, so there is no reliability or "
            "MTTF; see --lifetime and --reliability"
        )
    if with_signature:
        return
    size = signature_size(model)
    amount = f"{size:,}" if size < 10**12 else f"over 10^{len(str(size)) - 1}"
    if model.system.order > limits.COMPONENTS:
        cause = f"its limit is {limits.COMPONENTS:,} components"
    elif size > limits.SURVIVAL_CELLS:
        cause = f"it has {amount} entries; `show` gives the signature of like components"
    else:
        cause = f"its {amount} entries are slow to find; --signature asks for it"
    note(f"the survival signature is left out, since {cause}")


@click.command()
@model_argument
@options.times
@no_swaps
@click.option("--scenarios", "side_by_side", is_flag=True, help="Compare every swap scenario.")
@click.option(
    "--signature", is_flag=True, help="Give the survival signature, however long it takes."
)
@options.counting
@options.tabular
@options.plot
def analyze(
    at: tuple[float, ...], side_by_side: bool, signature: bool, plot: Any, **arguments: Any
) -> Report:
    """A model's exact survival signature, reliability and MTTF.

    MODEL is a model file, a fault tree's files, a network's file, or a bare system.
    """
    from gpusig.models.model import has_quick_signature, types_of
    from gpusig.output.tables import table_lines

    model = read_model(arguments)
    model = model.using(**arguments)
    models = model.scenarios if side_by_side else {"survival_signature": model}
    is_all_asked = not any(kind.fixed or kind.lifetime for kind in types_of(model))
    signature = signature or is_all_asked or has_quick_signature(model)
    results = {name: _analysis(each, at, signature) for name, each in models.items()}
    own = _analysis(model, at, signature) if side_by_side else results["survival_signature"]
    _note_what_is_missing(model, signature)
    document = {"types": model.types, "at": asked_times(at), **own}
    if plot:
        from gpusig.output import model_plots

        model_plots.reliability(
            models if side_by_side else {"with swaps" if model.swaps else "system": model}, plot
        )
    if side_by_side:
        document["scenarios"] = results
    keys = [
        key
        for key in ("mttf", "reliability", "unreliability")
        if next(iter(results.values()))[key] is not None
    ]
    when = f" at {', '.join(f'{t:g}' for t in at)}" * bool(at)
    summary = [
        [key + when * (key != "mttf"), *(result[key] for result in results.values())]
        for key in keys
    ]
    headings = ["quantity", *(results if side_by_side else ["value"])]
    if not signature:
        return Report(document, headings, summary)
    cells = zip(*(result["survival_signature"] for result in results.values()))
    rows = ([*same[0][:-1], *(row[-1] for row in same)] for same in cells)
    remarks = table_lines(headings, summary) if keys else []
    return Report(document, [*model.types, *results], rows, remarks)


@click.command()
@model_argument
@options.times
@no_swaps
@click.option("--joint", is_flag=True, help="The joint importance of each pair.")
@options.counting
@options.tabular
@options.plot
def importance(at: tuple[float, ...], joint: bool, plot: Any, **arguments: Any) -> Report:
    """Each component's importance, by six measures. Without a time, only the structural one."""
    from gpusig.formats.networks import link_text
    from gpusig.models.model import types_of
    from gpusig.output import model_plots
    from gpusig.system import links_of

    model = read_model(arguments)
    model = model.using(**arguments)
    links = {name: link_text(ends) for name, ends in links_of(model.system).items()}
    if plot:
        model_plots.importance(model, joint, plot)
    timeless = not at and not all(kind.fixed for kind in types_of(model))
    if timeless and not joint and not plot:
        note("the other measures need chances: give --at and --lifetime, or --reliability")

    def rows_at(t: float | None) -> list[dict[str, Any]]:
        if joint:
            pairs = {} if timeless and plot else model.joint_importance(t)
            return [{"first": a, "second": b, "joint": value} for (a, b), value in pairs.items()]
        structural = {"structural": model.swapped_system.structural_importance}
        found = structural if timeless else model.importance(t)
        names = model.system.components
        return [
            {"component": name}
            | ({"link": links.get(name)} if links else {})
            | {key: found[key][name] for key in found}
            for name in names
        ]

    records = [{"time": t} | row for t in at or [None] for row in rows_at(t)]
    columns = list(records[0])[not at :] if records else ["first", "second", "joint"]
    document = {"swaps": model.swaps, "fussell_vesely_definition": _BY_CUTS, "importance": records}
    remark = f"fussell_vesely is {_BY_CUTS}; its other definition equals criticality."
    rows = ([record[key] for key in columns] for record in records)
    return Report(document, columns, rows, [remark] * ("fussell_vesely" in columns))


@click.command()
@model_argument
@click.option("--penalty", type=float, help="The cost of a failure.")
@click.option(
    "--downtime", type=float, help="The cost of each unit of time failed, before the horizon."
)
@click.option("--horizon", type=float)
@click.option("--replacement", type=float, help="The cost of a planned replacement.")
@click.option("--swap-cost", "swap", type=float, help="The cost of enabling the model's own swaps.")
@options.tabular
@options.plot
def costs(plot: Any, **arguments: Any) -> Report:
    """Each swap scenario's costs, the cheapest, and the swap costs that break even.

    Options override the model's [costs].
    """
    from math import inf

    from gpusig.output import model_plots

    model = read_model(arguments)
    report = model.costs(**arguments)
    if plot:
        model_plots.costs(model, report, plot)
    found = report.scenarios.values()
    rows: list[list[Any]] = [
        ["swap_cost", *(row.swap_cost for row in found), None],
        ["mttf", *(row.mttf for row in found), None],
    ]
    for criterion, cheapest in report.cheapest.items():
        rows.append([criterion, *(row.costs[criterion] for row in found), cheapest])
        rows.append(
            [f"{criterion}_break_even", *(row.break_even.get(criterion) for row in found), None]
        )
    if "age_replacement" in report.cheapest:
        rows.append(
            ["best_age", *("never" if row.best_age == inf else row.best_age for row in found), None]
        )
    remarks = [
        f"Never replacing is best in the scenario {name}."
        for name, row in report.scenarios.items()
        if row.best_age == inf
    ]
    document = {
        "prices": report.prices._asdict(),
        "scenarios": {name: row._asdict() for name, row in report.scenarios.items()},
        "cheapest": report.cheapest,
    }
    return Report(document, ["quantity", *report.scenarios, "cheapest"], rows, remarks)


COMMANDS = [analyze, importance, costs]
