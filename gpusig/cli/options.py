"""Options that mean the same in every command."""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any

import click

from gpusig import backends
from gpusig.cli.printing import Report
from gpusig.cli.progress import progress_bar

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def together(*decorators: Decorator) -> Decorator:
    def apply(command: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def choice(*names: str) -> click.Choice:
    return click.Choice(names, case_sensitive=False)


as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")
as_json_or_csv = together(
    as_json, click.option("--csv", "as_csv", is_flag=True, help="Print the table as CSV.")
)
force = click.option("--force", is_flag=True, help="Replace the output file if it exists.")
where = click.option(
    "--where",
    metavar="CONDITION",
    help='Only the systems that meet it, such as "ordered and paths <= 10".',
)
part = click.option(
    "--part", metavar="I/K", help="Only the I-th of K parts of about equal work, with I from 0."
)
lifetimes = click.option(
    "--lifetimes",
    is_flag=True,
    help="With --best: also drop each that another beats at every reliability.",
)
drawing = together(
    click.option(
        "--samples",
        type=int,
        metavar="N",
        help="Ask N uniform random systems of the order, up to 12, and not all of them.",
    ),
    click.option("--seed", type=int, metavar="S", help="For --samples.  [default: random]"),
)
threads = click.option(
    "--threads", type=int, metavar="K", help="CPU threads.  [default: all cores]"
)
backend = together(
    click.option(
        "--backend",
        type=choice("auto", *backends.NAMES),
        default="auto",
        show_default=True,
        help="What does the work.",
    ),
    threads,
)
sharing = together(
    click.option("--devices", metavar="LIST", help="GPUs that share the work: 0,1 or all."),
    click.option(
        "--scheduler", metavar="ADDRESS", help="Run on this Dask cluster, which you must trust."
    ),
)
pool = together(backend, sharing)
counting = together(
    click.option(
        "--method",
        type=choice("auto", "states", "diagram"),
        default="auto",
        show_default=True,
        help="Evaluate every state, or use a decision diagram.",
    ),
    click.option(
        "--memory",
        "memory_mb",
        type=int,
        metavar="MB",
        help="The diagram's memory budget.  [default: 2000]",
    ),
    backend,
)
plot = together(
    click.option("--plot", metavar="FILE", help="Also draw a .png, .svg or .pdf."), force
)
times = click.option(
    "--at", type=float, multiple=True, metavar="T", help="A time; may be repeated."
)
law = click.option(
    "--lifetime",
    metavar="LAW",
    help="The components' law.  [default: a model's own, or exponential(rate=1)]",
)


def work_bar(sampling: object) -> Any:
    return progress_bar(*("sampling", "samples") if sampling else ("evaluating", "steps"))


def asked_times(at: Sequence[float]) -> Any:
    """One time gives single numbers, and several give lists."""
    return list(at) if len(at) > 1 else at[0] if at else None


def check_one_form(as_json: bool, as_csv: bool) -> None:
    if as_json and as_csv:
        raise click.UsageError("choose one of --json and --csv")


def tabular(command: Callable[..., Report]) -> Callable[..., Any]:
    """For a command that returns its report. A plot's file is checked before the work.

    One that has the `counting` options also gets their `progress`.
    """

    @wraps(command)
    def printed(as_json: bool, as_csv: bool, **arguments: Any) -> None:
        check_one_form(as_json, as_csv)
        if path := arguments.get("plot"):
            from gpusig.plot.drawing import Target

            arguments["plot"] = Target.checked(path, arguments["force"])
        arguments.pop("force", None)
        with work_bar(arguments.get("samples")) as progress:
            report = command(
                **arguments, **({"progress": progress} if "method" in arguments else {})
            )
        report.print(as_json, as_csv)

    return as_json_or_csv(printed)
