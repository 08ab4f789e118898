"""The launch that counts the meets under some joins."""

import numpy as np

from gpusig.aliases import DeviceArray
from gpusig.backends.cuda.device import Device, Fields, kernel_source
from gpusig.backends.quarters import Meets
from gpusig.structure.words import Array, Words


def count_meets(
    device: Device,
    meets: Meets[DeviceArray],
    classes: int,
    joins: Words,
    wanted: Array,
    by_pieces: bool,
) -> Array:
    resident: Fields = meets._asdict() | {"steps": len(meets.swaps)}
    given: Fields = {
        "tables": device.upload(joins),
        "count": len(joins),
        "wanted": device.upload(wanted),
    }
    found = device.empty((classes, len(joins)), np.uint32)
    source = kernel_source("meets.cu")
    device.launch(source, "count_meets", found.size, resident, given, by_pieces, classes, found)
    return device.download(found)
