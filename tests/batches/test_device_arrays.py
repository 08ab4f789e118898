"""Arrays that are on a GPU stay there."""

from types import SimpleNamespace

import numpy as np
import pytest

import gpusig
from gpusig import InputError
from gpusig.backends import choice

MASKS = np.random.default_rng(0).integers(1, 1 << 9, (300, 6))
COLUMNS = ("cut_counts", "path_counts", "signature", "coherent", "mean", "variance")


@pytest.fixture
def cupy(emulate):
    cupy = emulate(devices=2)
    choice.choose("cuda", device=1, job=["arrays", "tables", "batches", "types"])
    cupy.downloaded.clear()
    return cupy


def uploaded(cupy, array):
    with cupy.cuda.Device(1):
        return cupy.asarray(array)


def assert_stayed(cupy, pairs):
    assert cupy.downloaded.total() < 100 and not any(device == 0 for device, _ in cupy.launches)
    for found, wanted in pairs:
        assert found.device.id == 1
        np.testing.assert_array_equal(found.get(), wanted, strict=True)


@pytest.mark.parametrize("dtype", [np.int16, np.uint32, np.int64])
@pytest.mark.parametrize("cuts", [False, True])
def test_evaluate(cupy, dtype, cuts):
    found = gpusig.evaluate(uploaded(cupy, MASKS.astype(dtype))[::-2, 1:], cuts=cuts)
    wanted = gpusig.evaluate(MASKS[::-2, 1:], cuts=cuts, backend="numpy")
    assert_stayed(cupy, [(getattr(found, name), getattr(wanted, name)) for name in COLUMNS])


@pytest.mark.parametrize("order", [3, 5, 6])
def test_evaluate_takes_tables(cupy, order):
    tables = gpusig.open(order).truth_tables[:200]
    found, wanted = gpusig.evaluate(tables=uploaded(cupy, tables)), gpusig.evaluate(tables=tables)
    assert_stayed(cupy, [(getattr(found, name), getattr(wanted, name)) for name in COLUMNS])
    with pytest.raises(InputError, match="system 1 is not monotone"):
        gpusig.evaluate(tables=uploaded(cupy, tables[:2] ^ np.uint64([[0], [1]])))


def test_tables_counts_and_classes(cupy):
    array = uploaded(cupy, MASKS)
    foreign = SimpleNamespace(
        __cuda_array_interface__=array.__cuda_array_interface__, wrapped=array
    )
    tables = gpusig.truth_tables(foreign, 9, cuts=True)
    wanted = gpusig.truth_tables(MASKS, 9, "numpy", cuts=True)
    pairs = [
        (tables, wanted),
        (gpusig.cut_counts(tables, 9), gpusig.cut_counts(wanted, 9, "numpy")),
        *zip(gpusig.classify(tables[:, ::-1], 9), gpusig.classify(wanted[:, ::-1], 9, "numpy")),
        *zip(gpusig.classify(tables, 9), gpusig.classify(wanted, 9, "numpy")),
    ]
    assert_stayed(cupy, pairs)


@pytest.mark.parametrize(
    ("call", "array", "message"),
    [
        (gpusig.evaluate, [[1], [-2]], "system 1 has a negative mask"),
        (gpusig.evaluate, [[1], [0]], "system 1 cannot work"),
        (gpusig.evaluate, [[1], [8]], "system 1 has a mask with bits past order 3"),
        (gpusig.evaluate, [[1.5]], "array of integers"),
        (gpusig.cut_counts, [[1], [256]], "row 1 has bits set past"),
        (gpusig.classify, [[1, 2]], r"shape \(N, 1\)"),
        (lambda masks, order: gpusig.evaluate(masks, backend="numba"), [[1]], "is on a GPU"),
    ],
)
def test_mistakes(cupy, call, array, message):
    with pytest.raises(InputError, match=message):
        call(uploaded(cupy, np.array(array)), 3)


def test_a_batch_sends_up_programs_and_brings_down_counts(emulate):
    cupy = emulate(devices=2)
    assert not any(choice.obstacle("cuda", device, ["batches", "graphs"]) for device in (0, 1))
    cupy.uploaded.clear()  # of the probes' traffic
    cupy.downloaded.clear()
    lines = ["{" + ",".join(map(str, range(1, 17))) + "} {1,17} {18}"] * 40
    results = list(gpusig.iter_batch(lines, devices="all"))
    assert {result.signature for result in results} == {gpusig.System.parse(lines[0]).signature}
    assert cupy.uploaded.total() < 1_000 and 40 * 19 * 4 < cupy.downloaded.total() < 4_000
