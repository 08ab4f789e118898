"""Commands that make catalogues and check them."""

import os
import re
import time
from typing import Any

import click

import gpusig
from gpusig import families
from gpusig.cli import options
from gpusig.cli.printing import note, print_fields, print_json, print_lines, print_table
from gpusig.cli.progress import progress_bar

_DEFAULT_FAMILY = "coherent"


def _default_output(order: int, settings: dict[str, Any]) -> str:
    """Only the whole catalogue gets the plain name."""
    parts = [f"order{order}"]
    if settings["family"] != _DEFAULT_FAMILY:
        parts.append(settings["family"])
    if settings["max_paths"] is not None:
        parts.append(str(settings["max_paths"]))
    if settings["signature"] is not None:
        parts.append("slice")
    return "-".join(parts) + ".h5"


@click.command()
@click.argument("order", type=int)
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    help="The HDF5 file to write.  [default: order5.h5, for order 5]",
)
@click.option(
    "--signature", help='Only the systems with this signature, such as "0 1/5 3/5 1/5 0".'
)
@click.option(
    "--family",
    type=options.choice(*families.NAMES),
    default=_DEFAULT_FAMILY,
    show_default=True,
    help="Which systems it holds.",
)
@click.option("--max-paths", type=int, metavar="M", help="For few-paths: the most minimal paths.")
@click.option(
    "--resume", is_flag=True, help="Carry on from the checkpoint of an interrupted build."
)
@options.force
@options.pool
@options.as_json
def build(order: int, output: str | None, as_json: bool, **settings: Any) -> None:
    """Write the catalogue of every system of an order."""
    output = _default_output(order, settings) if output is None else output
    start, unit = time.monotonic(), "steps" if settings["family"] == "counts" else "systems"
    with progress_bar("building", unit) as progress:
        totals = gpusig.build(order, output, progress=progress, **settings)
    note(
        f"wrote {output}: {os.path.getsize(output) / 1e6:,.1f} MB in "
        f"{time.monotonic() - start:.1f} s"
    )
    print_fields(totals._asdict(), as_json)


def _print_census(
    catalogue: str,
    where: str | None,
    by: str | None,
    part: str | None,
    as_json: bool,
    settings: dict[str, Any],
) -> None:
    from gpusig.questions.terms import keys_in
    from gpusig.rows.census import take_census
    from gpusig.rows.queries import Query
    from gpusig.running.pool import Resources
    from gpusig.stored_files import source_for

    query, keys = Query.of(where, part=part), keys_in(by)
    with source_for(catalogue) as source, progress_bar("counting", "systems") as progress:
        found = take_census(source, query, keys, Resources(**settings), progress)
        signatures, labelled = source.totals(found.signatures)
    totals = {
        "order": source.order,
        "systems": sum(found.groups.values()),
        "labelled": labelled if found.are_whole else None,
        "signatures": signatures,
    }
    if as_json:
        groups = [{"key": key, "systems": systems} for key, systems in found.groups.items()]
        return print_json(totals | {"groups": groups})
    print_fields({name: value for name, value in totals.items() if value is not None})
    if keys and found.groups:
        print_lines([""])
        rows = ([*key, systems] for key, systems in found.groups.items())
        print_table([*(key.label for key in keys), "systems"], rows)


@click.command()
@click.argument("catalogue")
@options.where
@click.option(
    "--by", metavar="KEY[,KEY]", help='Count for each value of these, such as "paths,cuts".'
)
@options.part
@options.pool
@options.as_json
def count(
    catalogue: str,
    where: str | None,
    by: str | None,
    part: str | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Count the systems of an order or of a file: all, or those that meet a condition, or by keys.

    Nothing is stored. A KEY is a property such as paths, automorphisms or mean; for a vector, add
    [k], min, max, sum or sorted. A CONDITION compares keys and numbers, with and, or and not.
    """
    is_question = any(given is not None for given in (where, by, part))
    if is_question or not re.fullmatch(r"\s*[-+]?\d{1,9}\s*", catalogue):
        return _print_census(catalogue, where, by, part, as_json, settings)
    with progress_bar("counting", "systems") as progress:
        totals = gpusig.count(int(catalogue), progress=progress, **settings)
    print_fields(totals._asdict(), as_json)


@click.command()
@click.argument("catalogue")
@options.as_json
def info(catalogue: str, as_json: bool) -> None:
    """Say what a catalogue, or a batch's .h5, holds."""
    from gpusig.stored_files import open_any

    with open_any(catalogue) as opened:
        print_fields(opened._summary(), as_json)


@click.command()
@click.argument("catalogue")
@click.option(
    "--sample",
    type=int,
    default=200_000,
    show_default=True,
    metavar="ROWS",
    help="Rows whose canonical form is checked.",
)
@options.backend
@options.as_json
def verify(catalogue: str, as_json: bool, **settings: Any) -> None:
    """Evaluate every system of a catalogue, or of a batch's .h5, again."""
    with progress_bar("verifying", "rows") as progress:
        result = gpusig.verify(catalogue, progress=progress, **settings)
    if as_json:
        print_json(
            {"passed": result.passed, "checks": [check._asdict() for check in result.checks]}
        )
    else:
        print_table(
            ["check", "result", "detail"],
            ([c.name, "ok" if c.passed else "FAILED", c.detail] for c in result.checks),
        )
    if not result.passed:
        raise gpusig.RunError(next(check.detail for check in result.checks if not check.passed))


COMMANDS = [build, count, info, verify]
