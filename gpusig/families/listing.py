"""A family small enough to be listed in memory, in no particular order."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from math import factorial

import numpy as np

from gpusig import limits
from gpusig.backends.protocol import Backend
from gpusig.families.protocol import Part, Run
from gpusig.signatures import columns
from gpusig.storage import deflate
from gpusig.structure.canonical import canonical_tables
from gpusig.structure.tables import sort_order
from gpusig.structure.words import Array, Words
from gpusig.threads import each, spans


def stored_forms(tables: Words, order: int, threads: int = 1) -> Words:
    """From a family's own form. Up to order 7 all families share the canonical one."""
    return canonical_tables(tables, order, threads)[0] if order <= limits.COHERENT_ORDER else tables


def evaluated(backend: Backend, tables: Words, automorphisms: Array, order: int) -> list[Array]:
    """The stored tables, their path counts, and their numbers of labellings."""
    counts = columns.opposite(backend.cut_counts(tables, order)).astype(np.int16)
    return [stored_forms(tables, order), counts, factorial(order) // automorphisms]


def sorted_parts(
    pieces: Iterable[Sequence[Array]], run: Run, extra_names: Sequence[str] = ()
) -> Iterator[Part]:
    """Each piece has the columns of `evaluated`, and then the extra ones."""
    rows, counts, labellings, *extras = (np.concatenate(column) for column in zip(*pieces))
    rank = sort_order(rows, *columns.catalogue_keys(counts))

    def compress(span: slice) -> list[bytes]:
        return deflate.pack_chunk(rows[rank[span]], run.chunk_rows)

    chunks = chain.from_iterable(each(compress, spans(len(rank), run.chunk_rows), run.pool.threads))
    counts = counts[rank]
    first = np.flatnonzero(np.append(True, (counts[1:] != counts[:-1]).any(axis=1)))
    yield Part(
        list(chunks),
        counts[first],
        np.diff(first, append=len(rank)),
        np.add.reduceat(labellings[rank], first),
        {name: values[rank] for name, values in zip(extra_names, extras, strict=True)},
    )
