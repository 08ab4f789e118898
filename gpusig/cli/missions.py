"""Commands for phased missions and for spares."""

from typing import Any

import click

import gpusig
from gpusig.cli import options
from gpusig.cli.models import asked_times, model_argument, no_swaps, read_model
from gpusig.cli.printing import Report


@click.command()
@click.argument("source", metavar="MODEL")
@click.option(
    "--swap",
    type=options.choice("never", "anytime", "transitions"),
    default="anytime",
    show_default=True,
)
@click.option(
    "--rule", type=options.choice("need", "importance"), default="need", show_default=True
)
@options.times
@click.option(
    "--signature", is_flag=True, help="The mission's survival signatures, which can be long."
)
@click.option("--penalty", metavar="LIST", help="Each phase's penalty for not being completed.")
@click.option("--downtime", metavar="LIST", help="Each phase's cost of a unit of time failed.")
@options.tabular
@options.plot
def mission(
    source: str,
    swap: str,
    rule: str,
    at: tuple[float, ...],
    signature: bool,
    penalty: str | None,
    downtime: str | None,
    plot: Any,
) -> Report:
    """A phased mission's reliability at both ends of each phase, and its expected penalties."""
    from gpusig.errors import located
    from gpusig.models.missions.mission import has_lifetimes, has_prices, jumps_of
    from gpusig.output import model_plots
    from gpusig.output.tables import field_lines
    from gpusig.signatures.vectors import read_exact

    loaded = gpusig.Mission.load(source).with_policy(swap, rule)
    document: dict[str, Any] = {"swap": swap, "rule": rule}
    signatures = loaded.survival_signatures() if signature else []
    phases = loaded.phases if not signature or has_lifetimes(loaded) else ()
    document["phases"] = [phase._asdict() for phase in phases]
    extras: dict[str, Any] = {}
    if at:
        t = asked_times(at)
        extras |= {
            "at": t,
            "reliability": loaded.reliability(t),
            "unreliability": loaded.unreliability(t),
        }
    for key, given, label in (
        ("penalty", penalty, "fixed_penalty"),
        ("downtime", downtime, "downtime_penalty"),
    ):
        if given is not None or has_prices(loaded, key):
            with located(f"--{key}" if given is not None else source):
                extras[label] = getattr(loaded, label)(None if given is None else read_exact(given))
    if plot:
        model_plots.mission(loaded, plot)
    columns = ["phase", "start_time", "end_time", "start", "end", "jump"]
    rows: list[list[Any]] = [
        [k, p.start_time, p.end_time, p.start, p.end, jumps_of(loaded)[k - 1]]
        for k, p in enumerate(phases, 1)
    ]
    if signature:
        flat = [
            [[*sum(history, ()), value] for history, value in table.items()] for table in signatures
        ]
        document["survival_signatures"] = flat
        columns = ["phases", "working", "survival_signature"]
        rows = [[k, row[:-1], row[-1]] for k, table in enumerate(flat, 1) for row in table]
    return Report(document | extras, columns, rows, field_lines(extras.items()) if extras else [])


@click.command()
@model_argument
@click.option("--spare", required=True, metavar="LAW", help="The spares' lifetime law.")
@click.option("--spares", type=int, default=1, show_default=True, metavar="K")
@click.option(
    "--standby", is_flag=True, help="Spares are cold, and start when their component fails."
)
@click.option(
    "--at", type=float, metavar="T", help="Rank by the reliability at this time, and give G(T)."
)
@click.option("--copula", help='Dependence: "clayton(theta=2)" or "gumbel(theta=2)".')
@no_swaps
@options.tabular
@options.plot
def allocate(plot: Any, **request: Any) -> Report:
    """Rank the placements of spares, best first."""
    from gpusig.output import model_plots
    from gpusig.output.tables import readable

    model = read_model(request)
    result, t = gpusig.allocate(model, **request), request["at"]
    if plot:
        model_plots.allocation(model, result, plot)
    records = [
        {"rank": p.rank, "at": p.at, "mttf": p.mttf}
        | (
            {}
            if t is None
            else {"reliability": p.reliability(t), "common_reliability": p.common_reliability(t)}
        )
        | {"signature": p.signature}
        for p in result.policies
    ]
    best = [policy.at for policy in result.policies if policy.rank == 1]
    remarks = [f"Tied for best: {', '.join(map(readable, best))}."] * (len(best) > 1)
    remarks.append(
        f"{readable(best[0])} {'dominates' if result.dominates else 'does not dominate'} "
        "at all times."
    )
    remarks += [
        f"Its curve crosses that of {readable(at)} at t = {readable(times)[1:-1]}."
        for at, times in result.crossings.items()
    ]
    crossings = [{"at": at, "times": times} for at, times in result.crossings.items()]
    document = {
        "policies": records,
        "best": best,
        "dominates": result.dominates,
        "crossings": crossings,
    }
    return Report.of_records(document, records, remarks)


COMMANDS = [mission, allocate]
