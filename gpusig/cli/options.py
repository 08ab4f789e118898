"""Options that mean the same in every command."""

from collections.abc import Callable
from typing import Any

import click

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
force = click.option("--force", is_flag=True, help="Replace the output file if it exists.")
threads = click.option(
    "--threads", type=int, metavar="K", help="CPU threads.  [default: all cores]"
)
backend = together(
    click.option(
        "--backend",
        type=choice("auto", "cuda", "numba", "numpy"),
        default="auto",
        show_default=True,
    ),
    threads,
)
pool = together(
    backend,
    click.option("--devices", metavar="LIST", help="GPUs that share the work: 0,1 or all."),
    click.option(
        "--scheduler", metavar="ADDRESS", help="Run on this Dask cluster, which you must trust."
    ),
)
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
tabular = together(
    as_json, click.option("--csv", "as_csv", is_flag=True, help="Print the table as CSV.")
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
