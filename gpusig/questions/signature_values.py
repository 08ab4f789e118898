"""The properties that follow from the signature, worked out once for each distinct one."""

from functools import cached_property

import numpy as np

from gpusig.signatures import columns, moments
from gpusig.structure.words import Array


class SignatureValues:
    def __init__(self, path_counts: Array) -> None:
        self.path_counts = path_counts.astype(np.int64, copy=False)

    @cached_property
    def _fractions(self) -> dict[str, tuple[Array, int]]:
        found = columns.exact_columns(self.path_counts)
        steps, sizes = found["signature"]
        scale = moments.common_scale(len(sizes))  # which each of those sizes divides
        return found | {"signature": (steps * (scale // sizes.astype(object)), scale)}

    @cached_property
    def _reals(self) -> dict[str, Array]:
        return columns.derived_columns(self.path_counts, with_polynomials=False)

    def __getitem__(self, name: str) -> tuple[Array, int | None]:
        """A row for each signature: numerators, and their denominator; or floats, and None."""
        if name in ("signature", "mean", "variance"):
            return self._fractions[name]
        if name in columns.MOMENTS:
            return self._reals[name], None
        is_of_paths = name in ("path_counts", "minimal_signature")
        counts = self.path_counts if is_of_paths else columns.opposite(self.path_counts)
        return columns.minimal_signatures(counts) if name in columns.POLYNOMIALS else counts, 1
