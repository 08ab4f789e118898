"""What `evaluate` returns: columns of results, on the host or on a GPU."""

from collections.abc import Hashable, Mapping
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from gpusig.arrays import masks
from gpusig.batches.type_labels import TypeLabels
from gpusig.errors import InputError, shown
from gpusig.formats.tabular.cell_text import SHOWN_ROWS, html_table
from gpusig.formats.user_arrays import as_probabilities
from gpusig.signatures import columns
from gpusig.structure.words import Array
from gpusig.system.evaluator import states_by_type
from gpusig.threads import spans

if TYPE_CHECKING:
    import pandas

Chances = float | Mapping[Any, float]
_CELLS_AT_ONCE = 1 << 20
_SHAPE = ("skewness", "kurtosis", "entropy")


class _HostColumns:
    """`DeviceColumns` has the same calls."""

    def __init__(self, cut_counts: Array) -> None:
        self._cut_counts = cut_counts

    def path_counts(self) -> Array:
        return columns.opposite(self._cut_counts)

    def signatures(self) -> Array:
        return columns.signature_rows(self._cut_counts)

    def means_and_variances(self) -> Array:
        return columns.means_and_variances(self.path_counts())

    def working_shares(self, failed: Array, states: Array) -> Array:
        shares = np.empty(failed.shape)
        for span in spans(len(failed), _CELLS_AT_ONCE // len(states)):
            shares[span] = (states - failed[span, ::-1]) / states
        return shares

    def chances(self, failed: Array, states: Array, of_cell: Array, works: bool) -> Array:
        sums = np.empty(len(failed))
        for span in spans(len(failed), _CELLS_AT_ONCE // len(states)):
            sums[span] = (states - failed[span] if works else failed[span]) @ of_cell
        return np.minimum(sums, 1)

    def placed(self, values: Array) -> Array:
        return values


def _on_host(values: Any) -> Array:
    return values.get() if masks.is_on_device(values) else values


class Evaluation:
    """A row for each system. Columns are worked out when first asked for.

    `cut_counts` and `coherent` are arrays too. The signature and the moments are those of like
    components, whatever the types.
    """

    def __init__(self, cut_counts: Any, coherent: Any) -> None:
        self.cut_counts, self.coherent = cut_counts, coherent
        self.order: int = cut_counts.shape[1] - 1
        self._columns: Any = _HostColumns(cut_counts)
        if masks.is_on_device(cut_counts):
            from gpusig.backends.cuda.arrays import DeviceColumns

            self._columns = DeviceColumns(cut_counts)
        # Failed states by cell, which numbers the failed of each type.
        self._failed, self._shape = cut_counts, tuple[int, ...]([self.order + 1])
        self._labels: list[Hashable] | None = None

    def __len__(self) -> int:
        return len(self.cut_counts)

    def __repr__(self) -> str:
        types = f", types {shown(self._labels)}" * bool(self._labels)
        return f"<Evaluation of {len(self):,} systems of order {self.order}{types}>"

    def _repr_html_(self) -> str:
        rows = zip(
            *(column[: SHOWN_ROWS + 1].tolist() for column in (self.cut_counts, self.coherent))
        )
        return html_table(repr(self), ["cut_counts", "coherent"], rows)

    @cached_property
    def path_counts(self) -> Array:
        """(N, order + 1) int64: working states, by the number of working components."""
        return self._columns.path_counts()

    @cached_property
    def signature(self) -> Array:
        """(N, order) float64, each entry the nearest to its fraction."""
        return self._columns.signatures()

    @cached_property
    def _states(self) -> Array:
        return states_by_type(self._shape).reshape(-1).astype(np.int64)

    @cached_property
    def survival_signature(self) -> Array:
        """(N, m1 + 1, ..., mK + 1) float64: the chance of working, by the number working of each
        type. The types are in sorted order."""
        return self._columns.working_shares(self._failed, self._states).reshape(
            len(self), *self._shape
        )

    def _by_type(self, given: Chances, what: str) -> list[float]:
        if not hasattr(given, "keys"):
            values = [given] * len(self._shape)
        elif self._labels is None:
            raise InputError(f"a {what} for each type needs evaluate(..., types=)")
        elif set(by_label := dict(given)) != set(self._labels):  # type: ignore[arg-type]
            raise InputError(f"the types are {shown(self._labels)}, not {shown([*by_label])}")
        else:
            values = [by_label[label] for label in self._labels]
        if any(np.ndim(value) for value in values):
            raise InputError(f"give one {what}, or a dict of them by type, not {shown(given)}")
        return as_probabilities(values, f"a {what}").tolist()

    def _chances(self, p: list[float], q: list[float], works: bool) -> Array:
        failures = [np.arange(size) for size in self._shape]
        factors = [fails**k * holds ** k[::-1] for holds, fails, k in zip(p, q, failures)]
        of_cell = reduce(np.multiply.outer, factors).reshape(-1)
        return self._columns.chances(self._failed, self._states, of_cell, works)

    def reliability(self, p: Chances) -> Array:
        """Find each system's chance of working.

        Args:
            p: The reliability of every component, or a dict of those by type.

        Returns:
            An array with an entry for each system.

        Examples:
            >>> evaluate(["A & B", "A | B"], types="xy").reliability({"x": 0.5, "y": 0.25})
            array([0.125, 0.625])
        """
        works = self._by_type(p, "reliability")
        return self._chances(works, [1 - chance for chance in works], True)

    def unreliability(self, q: Chances) -> Array:
        """Find each system's chance of having failed. It keeps its digits however small it is.

        Args:
            q: The chance that a component has failed, or a dict of those by type.

        Returns:
            An array with an entry for each system.

        Examples:
            >>> evaluate(["A & B", "A | B"]).unreliability(1e-20)
            array([2.e-20, 1.e-40])
        """
        fails = self._by_type(q, "chance of failure")
        return self._chances([1 - chance for chance in fails], fails, False)

    @cached_property
    def _moments(self) -> Any:
        return self._columns.means_and_variances()

    @cached_property
    def _shape_columns(self) -> dict[str, Array]:
        distinct, rows = columns.distinct_rows(_on_host(self.cut_counts))
        values = np.empty((len(_SHAPE), len(distinct)))
        for span in spans(len(distinct), 1 << 13):
            derived = columns.derived_columns(columns.opposite(distinct[span]), False)
            values[:, span] = [derived[name] for name in _SHAPE]
        return {name: self._columns.placed(own[rows]) for name, own in zip(_SHAPE, values)}

    @property
    def mean(self) -> Array:
        """The mean lifetime, with independent exponential components of mean 1."""
        return self._moments[0]

    @property
    def variance(self) -> Array:
        """The variance of that lifetime."""
        return self._moments[1]

    @property
    def skewness(self) -> Array:
        """The skewness of that lifetime."""
        return self._shape_columns["skewness"]

    @property
    def kurtosis(self) -> Array:
        """The kurtosis of that lifetime, not its excess."""
        return self._shape_columns["kurtosis"]

    @property
    def entropy(self) -> Array:
        """The entropy of that lifetime, in nats."""
        return self._shape_columns["entropy"]

    def to_pandas(self) -> "pandas.DataFrame":
        """Make a data frame. Vectors are tuples, and a survival signature is an array.

        Returns:
            A row for each system.

        Examples:
            >>> evaluate(["A & B", "A | B"]).to_pandas()["mean"].tolist()
            [0.5, 1.5]
        """
        from gpusig.catalogue.signature_table import data_frame  # HDF5 is slow to load

        names = "coherent", "path_counts", "cut_counts", "signature", *columns.MOMENTS
        values = {name: _on_host(getattr(self, name)) for name in names}
        frame = data_frame(values, np.arange(len(self)), "row")
        if self._labels:
            frame["survival_signature"] = list(_on_host(self.survival_signature))
        return frame


def with_types(found: Evaluation, failed: Any, types: TypeLabels) -> Evaluation:
    found._failed, found._shape, found._labels = failed, types.shape, types.labels
    return found


def of_counts_by_type(failed: Array, coherent: Array, types: TypeLabels) -> Evaluation:
    failures = np.indices(types.shape).sum(axis=0).reshape(-1)
    by_size = np.argsort(failures, kind="stable")
    firsts = np.searchsorted(failures[by_size], np.arange(types.order + 1))
    cut_counts = np.empty((len(failed), types.order + 1), np.int64)
    for span in spans(len(failed), _CELLS_AT_ONCE // len(failures)):
        cut_counts[span] = np.add.reduceat(failed[span].take(by_size, axis=1), firsts, axis=1)
    return with_types(Evaluation(cut_counts, coherent), failed, types)
