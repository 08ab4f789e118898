"""Checks a catalogue file by evaluating what it stores. The enumerator takes no part."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import factorial
from typing import NamedTuple

import numpy as np

from gpusig import limits
from gpusig.backends import choice
from gpusig.backends.protocol import Backend
from gpusig.catalogue import signature_table
from gpusig.catalogue.catalogues import Catalogue, file_of, open_catalogue
from gpusig.catalogue.file_reader import CatalogueFile
from gpusig.catalogue.selection import Block, extra_columns, joined, signature_rows
from gpusig.formats.tabular.cell_text import html_table
from gpusig.signatures.columns import catalogue_keys, derived_columns
from gpusig.signatures.signature import Signature
from gpusig.structure import tables
from gpusig.structure.words import Array, Words, states_by_size, used_bits, word_count
from gpusig.threads import Progress, each, executor, in_order, spans

SAMPLE = 200_000
_WORDS_AT_ONCE = 1 << 18
_SIGNATURES_AT_ONCE = 1 << 14
_ROW_CHECKS = {
    "coherent": "is monotone, with every component relevant",
    "counts": "has its signature's counts",
    "ordered": "is greater than the one before it in its signature",
}


class Check(NamedTuple):
    """One check, with what it covered or where it failed."""

    name: str
    passed: bool
    detail: str


@dataclass(frozen=True)
class Verification:
    """The checks that `verify` made. It is true if all passed."""

    checks: tuple[Check, ...]

    @property
    def passed(self) -> bool:
        """Whether every check passed."""
        return all(check.passed for check in self.checks)

    def _repr_html_(self) -> str:
        return html_table("Verification", Check._fields, self.checks)

    def __bool__(self) -> bool:
        return self.passed


def check_of_each(name: str, faults: Array, what: str, claim: str, scope: str) -> Check:
    if len(faults):
        return Check(name, False, f"{what} {faults[0]} fails the check that each {claim}")
    return Check(name, True, f"{scope}: each {claim}")


def _signature_checks(catalogue: Catalogue, threads: int, progress: Progress) -> Iterator[Check]:
    file, table = file_of(catalogue), catalogue.signatures
    counts = table.column("path_counts").astype(np.int64, copy=False)
    scope, pieces = f"all {len(table):,} signatures", spans(len(table), _SIGNATURES_AT_ONCE)
    wrong = (counts[:, 0] != 0) | (counts[:, -1] != 1)
    for span in pieces:
        wrong[span] |= (np.diff(counts[span] / states_by_size(catalogue.order)) < 0).any(axis=1)

    def wrong_column(span: slice) -> str | None:
        for name, values in derived_columns(counts[span]).items():
            close = np.abs(file.read(f"signatures/{name}", span) - values) <= 1e-10
            if not close.all():
                return f"signature {span.start + np.argwhere(~close)[0, 0]} has the wrong {name}"
        return None

    if not wrong.any():
        fault = None
        with executor(threads) as pool:
            results = in_order(lambda span: pool.submit(wrong_column, span), pieces, 2 * threads)
            for span, result in zip(pieces, results):
                fault = fault or result
                if len(pieces) > 1:
                    progress(span.stop, len(table))
        sound = f"{scope}: every column follows from the path counts"
        yield Check("moments", not fault, fault or sound)
    wrong |= np.lexsort(catalogue_keys(counts)) != np.arange(len(counts))
    wrong[1:] |= (counts[1:] == counts[:-1]).all(axis=1)
    yield check_of_each(
        "signatures", np.flatnonzero(wrong), "signature", "is valid and in catalogue order", scope
    )


def _row_faults(span: slice, words: Words, catalogue: Catalogue, backend: Backend) -> list[Array]:
    """For each of _ROW_CHECKS, the first row that fails it, if any. The span's first row is not
    compared with the one before."""
    file, order = file_of(catalogue), catalogue.order
    first, last = signature_rows(file, np.array([span.start, span.stop - 1]))
    starts = (file.offsets[first : last + 2] - span.start).clip(0, len(words))
    expected = catalogue.signatures.column("cut_counts")[first : last + 1].astype(np.int32)
    if backend.name == "numba" and order == limits.COHERENT_ORDER:
        from gpusig.backends.numba.two_words import are_sound

        if all(map(are_sound, np.split(words.reshape(-1), 2 * starts[1:-1]), expected)):
            return [np.zeros(0, np.intp)] * len(_ROW_CHECKS)
    monotone, relevant = backend.classify(words, order)
    coherent = monotone & (relevant == (1 << order) - 1) & (words[:, 0] <= used_bits(order))
    wrong = backend.cut_counts(words, order) != np.repeat(expected, np.diff(starts), axis=0)
    rising = np.append(True, tables.less(words[:-1], words[1:]))
    rising[starts[:-1]] = True
    faults = (
        np.flatnonzero(~coherent),
        np.flatnonzero(wrong) // (order + 1),
        np.flatnonzero(~rising),
    )
    return [span.start + rows[:1] for rows in faults]


def _sample(file: CatalogueFile, size: int) -> Array:
    """Whole signatures from the smallest up, for half of it; random rows for the rest."""
    total, sizes = int(file.offsets[-1]), np.diff(file.offsets)
    if size >= total:
        return np.arange(total)
    smallest = np.argsort(sizes, kind="stable")
    whole = [
        np.arange(*file.offsets[k : k + 2])
        for k in smallest[np.cumsum(sizes[smallest]) <= size // 2]
    ]
    drawn = np.random.default_rng(0).integers(total, size=size - sum(map(len, whole)))
    return np.unique(np.concatenate([*whole, drawn]))


def _sample_checks(catalogue: Catalogue, sample: Block, threads: int) -> Iterator[Check]:
    file, (rows, words) = file_of(catalogue), sample
    pieces = spans(len(rows), 1 << 14)
    parts = each(lambda span: file.family.canonical_forms(words[span]), pieces, threads)
    forms, symmetries = (np.concatenate(column) for column in zip(*parts))
    scope = f"all {len(rows):,} rows"
    if len(rows) < len(catalogue):
        scope = (
            f"a sample of {len(rows):,} of {len(catalogue):,} rows (the smallest "
            "signatures whole, the rest at random)"
        )
    wrong = (forms != words).any(axis=1) | (symmetries == 0)
    yield check_of_each(
        "canonical", rows[wrong], "row", "is in the family, in canonical form", scope
    )
    if wrong.any():
        return
    places, table = signature_rows(file, rows), catalogue.signatures
    labelled = np.zeros(len(table), np.int64)
    np.add.at(labelled, places, factorial(catalogue.order) // symmetries)
    whole = np.bincount(places, minlength=len(table)) == table.column("systems")
    faults = np.flatnonzero(whole & (labelled != table.column("labelled")))
    covered = f"{whole.sum():,} of {len(table):,} signatures"
    yield check_of_each(
        "labelled", faults, "signature", "has the stored number of labelled systems", covered
    )
    if expected := file.family.extra_columns(words, table.column("path_counts")[places]):
        stored = extra_columns(file, rows)
        wrong = np.zeros(len(rows), bool)
        for name, values in expected.items():
            wrong |= name not in stored or stored[name].astype(str) != values.astype(str)
        yield check_of_each(
            "names", rows[wrong], "row", "has the right name and characteristic values", scope
        )


def _shipped_totals(path_counts: Sequence[int]) -> tuple[int, ...]:
    if (order := len(path_counts) - 1) == limits.COHERENT_ORDER:
        table = signature_table.order_7().table
    else:
        with open_catalogue(order) as shipped:
            table = signature_table.loaded(shipped.signatures)
    place = signature_table.place_of(table, path_counts)
    return (
        (0,)
        if place is None
        else tuple(int(table.column(n)[place]) for n in ("systems", "labelled"))
    )


def _first_difference(wanted: Array, found: Array) -> str:
    common = min(len(wanted), len(found))
    place = np.append((wanted[:common] != found[:common]).any(axis=1), True).argmax()
    if place == len(wanted):
        return f"signature {place} does not belong in it"
    missing = Signature.from_path_counts(wanted[place].tolist())
    return f"the signature {missing} is missing from row {place} of its signatures"


def _totals_check(catalogue: Catalogue) -> Check:
    family, table = file_of(catalogue).family, catalogue.signatures
    found = {"systems": len(catalogue), "labelled systems": int(table.column("labelled").sum())}
    wanted_counts = family.known_signatures()
    if wanted_counts is not None and not np.array_equal(wanted_counts, table.column("path_counts")):
        return Check("totals", False, _first_difference(wanted_counts, table.column("path_counts")))
    expected = family.known_totals(_shipped_totals)
    if not expected:
        return Check("totals", True, "not checked: no independent count of this family is known")
    for (what, number), wanted in zip(found.items(), expected):
        if number != wanted:
            return Check("totals", False, f"it has {number:,} {what}, but should have {wanted:,}")
    agreed = " and ".join(f"{number:,} {what}" for what, number in zip(found, expected))
    return Check(
        "totals",
        True,
        f"{agreed}, as expected" + "; no signature is missing" * (wanted_counts is not None),
    )


def _checks(
    catalogue: Catalogue, backend: Backend, threads: int, size: int, progress: Progress
) -> Iterator[Check]:
    yield from _signature_checks(catalogue, threads, progress)
    file = file_of(catalogue)
    wanted = _sample(file, size)

    def check_rows(span: slice) -> tuple[list[Array], Block, Words]:
        words = file.tables(span)
        rows = wanted[slice(*np.searchsorted(wanted, [span.start, span.stop]))]
        sample = Block(rows, words[rows - span.start])
        return _row_faults(span, words, catalogue, backend), sample, words[[0, -1]]

    faults, sampled, last = [], [], np.zeros((0, 0), np.uint64)
    pieces = spans(len(catalogue), _WORDS_AT_ONCE // word_count(catalogue.order))
    with executor(threads) as pool:
        checked = in_order(lambda span: pool.submit(check_rows, span), pieces, 4 * threads)
        for span, (found, sample, ends) in zip(pieces, checked):
            if span.start not in file.offsets and not tables.less(last, ends[:1])[0]:
                found[-1] = np.array([span.start])
            faults.append(found)
            sampled.append(sample)
            last = ends[1:]
            progress(span.stop, len(catalogue))
    row_checks = [
        check_of_each(name, np.concatenate(rows), "row", claim, f"all {len(catalogue):,} rows")
        for (name, claim), rows in zip(_ROW_CHECKS.items(), zip(*faults))
    ]
    yield from row_checks
    if row_checks[0].passed:  # canonical forms are defined for coherent systems alone
        yield from _sample_checks(catalogue, joined(sampled, catalogue.order), threads)
    yield _totals_check(catalogue)


def catalogue_checks(
    catalogue: Catalogue, sample: int, backend: str, threads: int | None, progress: Progress
) -> Iterator[Check]:
    chosen = choice.choose(backend, 1, small=len(catalogue) < 2_000_000)
    return _checks(catalogue, chosen, choice.thread_count(threads), sample, progress)
