"""The group /signatures, which catalogues and batch files have alike."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from gpusig.aliases import Hdf5Node
from gpusig.rows.open_hdf5 import StoredFile
from gpusig.signatures.columns import DERIVED, POLYNOMIALS, derived_columns
from gpusig.storage.growing import GrowingGroup
from gpusig.storage.hdf5 import Guard
from gpusig.structure.words import Array
from gpusig.threads import each

_FLUSH_SIGNATURES = 1 << 13
_LEAST_SHARE = 1 << 10  # for a thread


class SignatureStore(GrowingGroup):
    def __init__(self, root: Hdf5Node, guard: Guard, threads: int = 1) -> None:
        super().__init__(root, "signatures", guard, _FLUSH_SIGNATURES)
        self.has_polynomials, self._threads = True, threads

    def drop_polynomials(self) -> None:
        self.has_polynomials = False
        self.remove(POLYNOMIALS)

    def add_signatures(self, path_counts: Array, **others: Array) -> None:
        """Of one order, with every column that follows from them."""
        path_counts = path_counts.astype(np.int64, copy=False)
        derive = partial(derived_columns, with_polynomials=self.has_polynomials)
        shares = min(len(path_counts) // _LEAST_SHARE, 2 * self._threads)
        parts = each(derive, np.array_split(path_counts, shares or 1), self._threads)
        derived = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        self.add({"path_counts": path_counts, **others, **derived})


def check_shapes(
    stored: StoredFile, signatures: int, order: int, *others: str, left_out: Sequence[str] = ()
) -> None:
    for name in ("path_counts", *others, *(name for name in DERIVED if name not in left_out)):
        width = (order + 1,) if "counts" in name else (order,) if "signature" in name else ()
        if stored.root[f"signatures/{name}"].shape != (signatures, *width):
            raise stored.corrupt(f"/signatures/{name} has the wrong shape")
