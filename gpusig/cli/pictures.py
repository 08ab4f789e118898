"""The plot command."""

from typing import Any

import click

import gpusig
from gpusig.cli import inputs, options
from gpusig.cli.progress import progress_bar

_output = options.together(
    click.option(
        "-o", "--output", required=True, metavar="FILE", help="A .png, .svg or .pdf file."
    ),
    options.force,
)
_operands = options.together(
    inputs.several("OPERAND..."),
    click.option(
        "--label", "labels", multiple=True, help="A name in the legend, for each operand in turn."
    ),
)
_curve_options = options.together(
    _operands,
    options.law,
    click.option(
        "--until",
        type=click.FloatRange(0, 1e300, min_open=True),
        metavar="T",
        help="The last time drawn.",
    ),
    _output,
)


@click.group()
def plot() -> None:
    """Draw signatures, reliability or hazard curves, or a catalogue."""


def _labelled(sources: list[Any], labels: tuple[str, ...]) -> dict[str, Any]:
    if labels and (len(labels) != len(sources) or len(set(labels)) < len(labels)):
        raise click.UsageError("give a different --label for each operand, or none")
    return dict(zip(labels or [source.text for source in sources], sources))


@plot.command()
@_operands
@_output
def signature(sources: list[Any], labels: tuple[str, ...], output: str, force: bool) -> None:
    """Bars of the signatures of systems."""
    from gpusig.output import plots
    from gpusig.system import as_signature

    with (
        progress_bar("drawing", "steps"),
        plots.figure(plots.Target.checked(output, force)) as (axes,),
    ):
        given = _labelled(sources, labels)
        plots.signature_bars(axes, {label: as_signature(text) for label, text in given.items()})


def _draw_curves(
    quantity: str,
    sources: list[Any],
    labels: tuple[str, ...],
    lifetime: str | None,
    until: float | None,
    output: str,
    force: bool,
) -> None:
    import numpy as np

    from gpusig.models.operands import lifetime_of
    from gpusig.output import plots

    with (
        progress_bar("drawing", "steps"),
        plots.figure(plots.Target.checked(output, force)) as (axes,),
    ):
        lives = {k: lifetime_of(text, lifetime) for k, text in _labelled(sources, labels).items()}
        times = np.linspace(0, until or max(map(plots.last_time, lives.values())), 301)
        lines = {label: plots.values_of(life, quantity, times) for label, life in lives.items()}
        plots.curves(axes, times, lines, "time", quantity)
        axes.set_ylim(bottom=0)


@plot.command()
@_curve_options
def reliability(**request: Any) -> None:
    """Reliability over time, of models or of systems with like components."""
    _draw_curves("reliability", **request)


@plot.command()
@_curve_options
def hazard(**request: Any) -> None:
    """Hazard rates over time, of models or of systems with like components."""
    _draw_curves("hazard", **request)


@plot.command()
@click.argument("catalogue")
@click.option(
    "--against", type=options.choice("deviation", "entropy"), default="deviation", show_default=True
)
@_output
def catalogue(catalogue: str, against: str, output: str, force: bool) -> None:
    """Every signature's mean against its deviation or entropy. Orders 7 and 8 need no file."""
    from gpusig.catalogue.signatures import orders_text, totals_of
    from gpusig.output import plots

    with (
        progress_bar("drawing", "steps"),
        plots.figure(plots.Target.checked(output, force)) as (axes,),
    ):
        table = gpusig.signature_table(catalogue)
        if not len(table):
            raise gpusig.InputError(f"{catalogue} holds no systems")
        systems = table.column("systems") if "systems" in totals_of(table) else None
        values, label = (
            (table.column("entropy"), "entropy (nats)")
            if against == "entropy"
            else (table.column("variance") ** 0.5, "standard deviation")
        )
        title = f"{len(table):,} signatures of {orders_text(table)}"
        if systems is not None:
            title = (
                f"{systems.sum():,} systems of {orders_text(table)}, in {len(table):,} signatures"
            )
        plots.scatter(axes, table.column("mean"), values, systems, label, title)


COMMANDS = [plot]
