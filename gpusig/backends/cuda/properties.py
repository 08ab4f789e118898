"""The launches that measure many tables. What they take and give stays on the device."""

import numpy as np

from gpusig.aliases import DeviceArray
from gpusig.backends import measures
from gpusig.backends.cuda import columns
from gpusig.backends.cuda.device import Device, kernel_source
from gpusig.structure.words import word_count

_WORDS_PER_THREAD = 16
_THREAD_A_SYSTEM = {
    "series_parallel": ("properties.cu", "test_series_parallel"),
    "prime": ("properties.cu", "test_prime"),
    "automorphisms": ("symmetries.cu", "count_automorphisms"),
    "self_dual_relabelled": ("symmetries.cu", "test_like_dual"),
}


def measure(device: Device, name: str, words: DeviceArray, order: int) -> DeviceArray:
    systems, shares = len(words), max(word_count(order) // _WORDS_PER_THREAD, 1)
    tables = {"words": words, "systems": systems, "order": order}
    found = device.zeros((measures.rows_of(name, order), systems), np.uint64)
    source = kernel_source("properties.cu")

    def share_out(kernel: str, *arguments: object) -> None:
        device.launch(source, kernel, systems * shares, tables, shares, *arguments)

    if name in _THREAD_A_SYSTEM:
        file, kernel = _THREAD_A_SYSTEM[name]
        device.launch(kernel_source(file), kernel, systems, tables, found)
    elif name == "ordered":
        verdicts = device.zeros((order, systems), np.uint64)
        share_out("compare_components", verdicts)
        device.launch(source, "settle_ordered", systems, tables, verdicts, found)
    elif name == "self_dual":
        share_out("compare_with_dual", found)
        return columns.combine(device, "equal", found.view(np.int64)[0], 0)[None]
    elif name in ("structural_importance", "barlow_proschan"):
        weights = measures.pivot_weights(order)
        weights = weights if name == "barlow_proschan" else np.ones_like(weights)
        share_out("weigh_critical", found, device.upload(weights))
    else:
        share_out("count_minimal_sets", found, name.startswith("cut"), name.endswith("sizes"))
    return found.view(np.int64)
