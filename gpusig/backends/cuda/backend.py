"""The kernels in kernels/, launched through CuPy."""

from collections.abc import Callable, Iterator, Sequence
from math import factorial
from typing import TypeVar

import numpy as np

from gpusig import limits
from gpusig.backends.cuda.device import Device, kernel_source
from gpusig.backends.halves import Found, HalfIndex, Scans
from gpusig.backends.protocol import Enumerator, SetBatch
from gpusig.backends.sweep import Sweep, plan_sweep
from gpusig.errors import RunError
from gpusig.structure.circuit import FIRST_INPUT, Circuit
from gpusig.structure.words import ALL_FAIL, ALL_WORK, IN_WORD, Array, Words, used_bits, word_count
from gpusig.threads import spans

Result = TypeVar("Result")

WARP = 32
_WORDS_PER_LAUNCH = 1 << 23
_BLOCKS_PER_LAUNCH = 1 << 18
_MOST_BLOCK_COMPONENTS = 12
_LEAST_OUTER_COMPONENTS = 16  # enough threads to fill a device, before blocks grow


def _in_pieces(device: Device, span: slice, work: Callable[[slice], Result]) -> Iterator[Result]:
    """Do a span on the device, halving it for as long as it does not fit in memory."""
    try:
        with device.current():
            result = work(span)
    except MemoryError as error:
        if span.stop - span.start <= 1:
            raise RunError(f"CUDA device {device.number} is out of memory") from error
    else:
        yield result
        return
    middle = (span.start + span.stop) // 2
    yield from _in_pieces(device, slice(span.start, middle), work)
    yield from _in_pieces(device, slice(middle, span.stop), work)


class CudaBackend:
    name = "cuda"
    state_limit = limits.CUDA_STATE_COMPONENTS

    def __init__(self, device: int = 0) -> None:
        self.device = Device(device)
        self._source = kernel_source("tables.cu")

    def _by_spans(self, rows: int, order: int, work: Callable[[slice], None]) -> None:
        for span in spans(rows, _WORDS_PER_LAUNCH // word_count(order)):
            list(_in_pieces(self.device, span, work))

    def tables_from_sets(self, sets: SetBatch, order: int, cuts: bool) -> Words:
        device = self.device
        tables = np.empty((len(sets.starts) - 1, word_count(order)), np.uint64)

        def work(span: slice) -> None:
            inputs = map(device.upload, (*sets.part(span), ALL_FAIL if cuts else ALL_WORK))
            made = device.cupy.empty(tables[span].shape, np.uint64)
            shape = made.size, max(order - IN_WORD, 0), cuts, used_bits(order)
            device.launch(self._source, "tables_from_sets", made.size, *inputs, *shape, made)
            tables[span] = made.get()

        self._by_spans(len(tables), order, work)
        return tables

    def cut_counts(self, tables: Words, order: int) -> Array:
        device = self.device
        counts = np.empty((len(tables), order + 1), np.int32)
        word_bits = max(order - IN_WORD, 0)
        share_bits = max(word_bits - 4, 0)

        def work(span: slice) -> None:
            given, made = (
                device.upload(tables[span]),
                device.cupy.zeros(counts[span].shape, np.int32),
            )
            rows = span.stop - span.start
            shape = rows, order, word_bits, share_bits, used_bits(order)
            device.launch(self._source, "cut_counts", rows << share_bits, given, *shape, made)
            counts[span] = made.get()

        self._by_spans(len(tables), order, work)
        return counts

    def classify(self, tables: Words, order: int) -> tuple[Array, Array]:
        device = self.device
        falls, relevant = np.empty((2, len(tables)), np.uint32)

        def work(span: slice) -> None:
            given = device.upload(tables[span])
            made = [device.cupy.zeros(span.stop - span.start, np.uint32) for _ in range(2)]
            shape = given.size, order, max(order - IN_WORD, 0)
            device.launch(self._source, "classify", given.size, given, *shape, *made)
            falls[span], relevant[span] = made[0].get(), made[1].get()

        self._by_spans(len(tables), order, work)
        return falls == 0, relevant

    def enumerator(self, index: HalfIndex) -> Enumerator:
        return CudaEnumerator(self.device, index)

    def tally(self, circuit: Circuit, weights: Sequence[int]) -> Iterator[tuple[Array, int]]:
        device = self.device
        spare = circuit.order - IN_WORD - _LEAST_OUTER_COMPONENTS
        sweep = plan_sweep(circuit, weights, min(max(spare, 2), _MOST_BLOCK_COMPONENTS))
        source = sweep_source(sweep)

        def work(span: slice) -> tuple[Array, int]:
            blocks = span.stop - span.start
            counts = device.cupy.zeros(sweep.cells, np.uint64)
            device.launch(
                source,
                "tally",
                blocks,
                *(span.start, blocks, sweep.block_components),
                *(device.upload(sweep.outer_weights), len(sweep.outer_weights)),
                *map(device.upload, (sweep.patterns, sweep.run_start, sweep.run_cells)),
                len(sweep.run_cells),
                *map(device.upload, (sweep.masks, sweep.mask_cells)),
                counts,
            )
            return counts.get().astype(np.int64), blocks * (1 << circuit.order) // sweep.blocks

        for span in spans(sweep.blocks, _BLOCKS_PER_LAUNCH):
            yield from _in_pieces(device, span, work)


def sweep_source(sweep: Sweep) -> str:
    circuit = sweep.circuit
    wires = ["0", "~0ull"]
    for i in range(circuit.order):
        wires.append(f"works({i})" if i < IN_WORD else f"0 - (word >> {i - IN_WORD} & 1)")
    wires += [f"w{a} {'&' if is_and else '|'} w{b}" for is_and, a, b in circuit.gates]
    header = [
        f"constexpr int CLASSES = {len(sweep.masks)};",
        "__device__ inline u64 evaluate(u64 word) {",
        *(
            f"    {'[[maybe_unused]] ' * (k < FIRST_INPUT + circuit.order)}const u64 w{k} = {wire};"
            for k, wire in enumerate(wires)
        ),
        f"    return w{circuit.output};",
        "}",
    ]
    return kernel_source("sweep.cu", {"circuit.cuh": "\n".join(header)})


class CudaEnumerator:
    """Uploads the index once; after that only scans go up, and lower halves come down."""

    def __init__(self, device: Device, index: HalfIndex) -> None:
        self.device, self.index = device, index
        self._source = kernel_source("enumerate.cu")
        arrays = (
            *(index.halves, index.bucket_start, index.parents, index.slack),
            *(index.automorphisms, index.automorphism_start, index.swaps, *index.ties),
        )
        (self._tables,) = _in_pieces(device, slice(0, 1), lambda _: [*map(device.upload, arrays)])

    def run(self, scans: Scans, keep: bool) -> Found:
        whole = slice(0, len(scans.parents))
        pieces = _in_pieces(self.device, whole, lambda span: self._run(scans.part(span), keep))
        return Found.joined(list(pieces) if whole.stop else [])

    def _run(self, scans: Scans, keep: bool) -> Found:
        device, cupy, order = self.device, self.device.cupy, self.index.order
        first_row = np.append(0, np.cumsum(-(-self.index.sizes(scans) // WARP)))
        rows, count = int(first_row[-1]), len(scans.parents)
        parents, *layout = *map(device.upload, (*scans, first_row)), count
        marks, counts = cupy.empty(rows, np.uint32), cupy.empty(rows, np.int32)
        runs, labelled = cupy.zeros(count, np.uint64), cupy.zeros(count, np.uint64)
        device.launch(
            self._source,
            "mark_canonical",
            rows * WARP,
            *(*self._tables, order - 1, factorial(order), parents, *layout),
            *(marks, counts, runs, labelled),
        )
        found = runs.get().astype(np.int64)
        lowers = cupy.empty(int(found.sum()) if keep else 0, np.uint64)
        if lowers.size:
            ends = cupy.cumsum(counts, dtype=np.int64)
            arguments = *self._tables[:2], *layout, marks, ends, lowers
            device.launch(self._source, "gather_marked", rows * WARP, *arguments)
        return Found(found, lowers.get(), int(labelled.get().sum()))
