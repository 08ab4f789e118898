"""The known answers that a GPU must give before it is trusted with any work."""

from math import comb

import numpy as np

from gpusig.backends.halves import Scans, build_index
from gpusig.backends.numpy.enumerator import NumpyEnumerator
from gpusig.backends.programs import SETS, Programs
from gpusig.backends.protocol import Backend
from gpusig.signatures.kruskal_katona import monotone_path_counts


def _counts_a_series_system(backend: Backend, order: int = 7) -> bool:
    path = Programs.of_lists(SETS, order, [[(1 << order) - 1]])
    expected = [[0, *(comb(order, k) for k in range(1, order + 1))]]
    by_table = backend.cut_counts(backend.tables_from_sets(path), order)
    return backend.count(path).cut_counts.tolist() == by_table.tolist() == expected


def _enumerates_as_numpy_does(backend: Backend, order: int = 6) -> bool:
    index = build_index(order)
    some_signatures = monotone_path_counts(order)[::20]
    scans = Scans.joined([index.scans(counts) for counts in some_signatures])
    found = backend.enumerator(index).run(scans, keep=True)
    return all(map(np.array_equal, found, NumpyEnumerator(index).run(scans, keep=True)))


def gives_known_answers(backend: Backend) -> bool:
    return _counts_a_series_system(backend) and _enumerates_as_numpy_does(backend)
