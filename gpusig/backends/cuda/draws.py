"""The launch that draws uniform coherent systems."""

import numpy as np

from gpusig.aliases import DeviceArray
from gpusig.backends.cuda.device import BLOCK, Device, Fields, kernel_source
from gpusig.backends.draws import FIRST_SWEEPS, GROUP
from gpusig.structure.words import Words, word_count

_CELLS, _MOST_HALVES = 4096, 16  # as the kernel allows


def draw(device: Device, keys: Words, order: int) -> DeviceArray:
    halves, in_block = 2 * len(keys), min(_CELLS >> order, _MOST_HALVES)
    draws: Fields = {
        "keys": device.upload(keys),
        "halves": halves,
        "order": order,
        "halves_in_block": in_block,
        "first_sweeps": FIRST_SWEEPS[order],
    }
    found = device.empty((GROUP * len(keys), word_count(order)), np.uint64)
    threads = -(-halves // in_block) * BLOCK
    device.launch(kernel_source("draws.cu"), "draw_systems", threads, draws, found)
    return found
