"""The launch that makes ordered systems from their numbers."""

import numpy as np

from gpusig.aliases import DeviceArray
from gpusig.backends.cuda.device import Device, Fields, kernel_source
from gpusig.backends.ordered_quarters import QuarterLists
from gpusig.structure.words import Array


def ordered_tables(
    device: Device, given: QuarterLists[DeviceArray], rectangles: Array, rows: range
) -> DeviceArray:
    words = given.quarters.shape[1]
    lists: Fields = given._asdict() | {"words": words}
    found = device.empty((len(rows), 4 * words), np.uint64)
    places = device.upload(rectangles), len(rectangles), rows.start, len(rows)
    device.launch(
        kernel_source("ordered.cu"), "ordered_tables", 4 * len(rows), lists, *places, found
    )
    return found
