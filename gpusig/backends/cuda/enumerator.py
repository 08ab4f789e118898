"""The scan and the canonical test, launched."""

from math import factorial

import numpy as np

from gpusig.backends.cuda.device import Device, kernel_source
from gpusig.backends.halves import Found, HalfIndex, Scans

WARP = 32


class CudaEnumerator:
    """Uploads the index once; after that only scans go up, and lower halves come down."""

    def __init__(self, device: Device, index: HalfIndex) -> None:
        self.device, self.index = device, index
        self._source = kernel_source("enumerate.cu")
        arrays = (
            *(index.halves, index.bucket_start, index.parents, index.slack),
            *(index.automorphisms, index.automorphism_start, index.swaps, *index.ties),
        )
        (self._tables,) = device.in_pieces(slice(0, 1), lambda _: [*map(device.upload, arrays)])

    def run(self, scans: Scans, keep: bool) -> Found:
        whole = slice(0, len(scans.parents))
        pieces = self.device.in_pieces(whole, lambda span: self._run(scans.part(span), keep))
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
        return Found(found, labelled.get().astype(np.int64), lowers.get())
