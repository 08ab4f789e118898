"""A family small enough to be listed in memory, in no particular order."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain
from math import factorial

import numpy as np

from gpusig import limits
from gpusig.backends.protocol import Backend
from gpusig.families.protocol import BuildContext, CataloguePart
from gpusig.signatures import columns
from gpusig.storage import deflate
from gpusig.structure.canonical import canonical_tables
from gpusig.structure.words import Array, Words
from gpusig.threads import each, spans

_ROWS_AT_ONCE = 1 << 16


def stored_forms(tables: Words, order: int, threads: int = 1) -> Words:
    """From a family's own form. Up to order 7 all families share the canonical one."""
    return canonical_tables(tables, order, threads)[0] if order <= limits.COHERENT_ORDER else tables


def evaluated(backend: Backend, tables: Words, automorphisms: Array, order: int) -> list[Array]:
    """The distinct path counts, and each system's place in them, table and labellings."""
    counts, places = columns.distinct_rows(backend.cut_counts(tables, order).astype(np.int64))
    stored = stored_forms(tables, order) if len(tables) else tables
    return [
        columns.opposite(counts),
        places,
        stored,
        (factorial(order) // automorphisms).astype(np.uint32),
    ]


def _ascending(tables: Words, signatures: Array, rows: Array) -> Array:
    """The rows in catalogue order, without repeats."""
    # NumPy sorts 16-bit keys by radix, several times as fast as whole words.
    pieces = tables.take(rows, axis=0).astype("<u8", copy=False).view("<u2")
    rows = rows[np.lexsort((*np.ascontiguousarray(pieces.T), signatures[rows]))]
    words = np.ascontiguousarray(tables.take(rows, axis=0).T)
    return rows[np.append(True, (words[:, 1:] != words[:, :-1]).any(axis=0))]


def sorted_parts(
    pieces: Iterable[Sequence[Array]], run: BuildContext, extra_names: Sequence[str] = ()
) -> Iterator[CataloguePart]:
    """Each piece has the columns of `evaluated`, and then the extra ones. Systems may repeat."""
    own_counts, own_places, *others = zip(*pieces)
    tables, labellings, *extras = map(np.concatenate, others)
    counts, places = columns.distinct_rows(np.concatenate(own_counts))
    by_key = np.lexsort(columns.catalogue_keys(counts))
    places = np.argsort(by_key).astype(np.min_scalar_type(len(counts)))[places]
    firsts = np.cumsum([0, *map(len, own_counts)])
    signatures = np.concatenate([places[first:][own] for first, own in zip(firsts, own_places)])

    ends = np.cumsum(np.bincount(signatures))
    cuts = ends[:-1][np.diff(ends // _ROWS_AT_ONCE) > 0]  # between signatures
    groups = np.split(np.argsort(signatures, kind="stable"), cuts)
    rank = np.concatenate(each(partial(_ascending, tables, signatures), groups, run.pool.threads))

    def compress(span: slice) -> list[bytes]:
        return deflate.pack_chunk(tables.take(rank[span], axis=0), run.chunk_rows)

    chunks = each(compress, spans(len(rank), run.chunk_rows), run.pool.threads)
    systems = np.bincount(signatures[rank])
    yield CataloguePart(
        list(chain.from_iterable(chunks)),
        counts[by_key],
        systems,
        np.add.reduceat(labellings[rank], np.cumsum(systems) - systems, dtype=np.int64),
        {name: values[rank] for name, values in zip(extra_names, extras, strict=True)},
    )
