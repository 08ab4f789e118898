"""All states of one circuit, which is compiled into the kernel."""

from collections.abc import Iterator, Sequence

import numpy as np

from gpusig.backends.cuda.device import Device, kernel_source
from gpusig.backends.sweep import Sweep, plan_sweep
from gpusig.structure.circuit import FIRST_INPUT, Circuit
from gpusig.structure.words import IN_WORD, Array
from gpusig.threads import spans

_BLOCKS_PER_LAUNCH = 1 << 18
_MOST_BLOCK_COMPONENTS = 12
_LEAST_OUTER_COMPONENTS = 16  # enough threads to fill a device, before blocks grow


def tally(device: Device, circuit: Circuit, weights: Sequence[int]) -> Iterator[tuple[Array, int]]:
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
        yield from device.in_pieces(span, work)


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
    return kernel_source("sweep.cu").replace('#include "circuit.cuh"', "\n".join(header))
