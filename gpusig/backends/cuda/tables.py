"""Launches on batches of whole truth tables. What they take and give stays on the device."""

import numpy as np

from gpusig.aliases import DeviceArray
from gpusig.backends.cuda import batches
from gpusig.backends.cuda.batches import Resident
from gpusig.backends.cuda.device import Device, kernel_source
from gpusig.backends.programs import TABLE
from gpusig.structure.words import word_count


def from_sets(device: Device, sets: Resident) -> DeviceArray:
    tables = device.empty((sets.systems, word_count(sets.order)), np.uint64)
    run = batches.run_bits(sets.order)
    source = kernel_source("tables.cu")
    device.launch(source, "tables_from_sets", tables.size >> run, sets.struct(device), run, tables)
    return tables


def cut_counts(device: Device, tables: DeviceArray, order: int) -> DeviceArray:
    return batches.count(device, Resident.of_rows(device, TABLE, order, tables.view(np.uint32)))[0]


def effects(device: Device, tables: DeviceArray, order: int) -> DeviceArray:
    """For each table, the mask of its relevant components, and FALLS if it is not monotone."""
    found = device.zeros(len(tables), np.uint32)
    source = kernel_source("tables.cu")
    device.launch(source, "classify", tables.size, tables, len(tables), order, found)
    return found
