"""Commands about this machine: whether its backends are right, and how fast they are."""

import click

import gpusig
from gpusig.cli import options
from gpusig.cli.printing import print_report

_only = click.option(
    "--backend",
    type=options.choice("cuda", "numba", "numpy"),
    help="Only this one; it must be available.",
)


@click.command()
@_only
@options.tabular
def doctor(backend: str | None, as_json: bool, as_csv: bool) -> None:
    """Run known-answer checks on each backend, and on each GPU."""
    from gpusig.machine import diagnostics

    results = list(diagnostics.known_answer_checks(backend))
    columns = list(diagnostics.Diagnosis._fields)
    passed = all(result.result != "FAILED" for result in results)
    print_report(
        {"passed": passed, "checks": [r._asdict() for r in results]},
        columns,
        results,
        [],
        as_json,
        as_csv,
    )
    if not passed:
        raise gpusig.RunError("a backend gave a wrong answer; do not use it on this machine")


@click.command()
@_only
@options.threads
@options.tabular
def bench(backend: str | None, threads: int | None, as_json: bool, as_csv: bool) -> None:
    """Time the backends side by side, in millions a second. Transfers count; compiling does not."""
    from gpusig.machine import diagnostics

    rates, missing = diagnostics.rates(backend, threads)
    rows = [
        [task, *(round(by_task[task] / 1e6, 2) for by_task in rates.values())]
        for task in next(iter(rates.values()))
    ]
    remarks = [f"{name} is not available: {reason}" for name, reason in missing.items()]
    print_report(
        {"per_second": rates, "unavailable": missing},
        ["millions a second", *rates],
        rows,
        remarks,
        as_json,
        as_csv,
    )


COMMANDS = [doctor, bench]
