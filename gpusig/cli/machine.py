"""Commands about this machine: whether its backends are right, and how fast they are."""

import click

from gpusig import backends
from gpusig.cli import options
from gpusig.cli.printing import Report

_only = click.option(
    "--backend",
    type=options.choice(*backends.NAMES),
    help="Only this one; it must be available.",
)


@click.command()
@_only
@options.tabular
def doctor(backend: str | None) -> Report:
    """Run known-answer checks on each backend, and on each GPU."""
    from gpusig.machine import diagnostics

    checks = [result._asdict() for result in diagnostics.known_answer_checks(backend)]
    passed = all(check["result"] != "FAILED" for check in checks)
    failure = "" if passed else "a backend gave a wrong answer; do not use it on this machine"
    return Report.of_records({"passed": passed, "checks": checks}, checks)._replace(failure=failure)


@click.command()
@_only
@options.threads
@options.tabular
def bench(backend: str | None, threads: int | None) -> Report:
    """Time the backends side by side, in millions a second. Transfers count; compiling does not."""
    from gpusig.machine import diagnostics

    rates, missing = diagnostics.rates(backend, threads)
    rows = [
        [task, *(round(by_task[task] / 1e6, 2) for by_task in rates.values())]
        for task in next(iter(rates.values()))
    ]
    remarks = [f"{name} is not available: {reason}" for name, reason in missing.items()]
    return Report(
        {"per_second": rates, "unavailable": missing}, ["millions a second", *rates], rows, remarks
    )


COMMANDS = [doctor, bench]
