"""Strategies and small tools that several test modules share."""

import json
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import h5py
import numpy as np
from hypothesis import strategies as st

from gpusig import Signature, System

ROOT = Path(__file__).parent.parent
MODELS = ROOT / "data" / "models"
GPUSIG = [sys.executable, "-m", "gpusig"]
BRIDGE = "{1,4} {2,5} {1,3,5} {2,3,4}"


def set_lists(order, least=1):
    return st.lists(
        st.lists(st.integers(1, order), min_size=1, max_size=order, unique=True),
        min_size=least,
        max_size=8,
    )


def systems(least=1, most=6):
    """Monotone systems, perhaps with irrelevant components."""
    return st.integers(least, most).flatmap(
        lambda n: set_lists(n).map(lambda paths: System.from_paths(paths, n))
    )


def signatures(most=7):
    weights = st.lists(st.integers(0, 5), min_size=1, max_size=most).filter(any)
    return weights.map(lambda w: Signature([Fraction(x, sum(w)) for x in w]))


def fractions(text):
    return tuple(map(Fraction, text.split()))


def grid(rows, columns):
    """Edges, with nodes numbered from 1 row by row."""
    across = [(k, k + 1) for k in range(1, rows * columns) if k % columns]
    return sorted(across + [(k, k + columns) for k in range(1, (rows - 1) * columns + 1)])


def datasets(path):
    found = {}
    with h5py.File(path) as file:
        file.visititems(
            lambda name, item: (
                found.update({name: item[()]}) if isinstance(item, h5py.Dataset) else None
            )
        )
    return found


def assert_same_datasets(path, expected):
    found, wanted = datasets(path), datasets(expected)
    assert found.keys() == wanted.keys()
    for name, values in wanted.items():
        if values.dtype.kind == "f":
            np.testing.assert_allclose(found[name], values, rtol=0, atol=1e-13, err_msg=name)
        else:
            np.testing.assert_array_equal(found[name], values, err_msg=name, strict=True)


def document(result):
    """Standard output must be one strict JSON document."""

    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(result.stdout, parse_constant=refuse)


def python(code, **options):
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=300, **options
    )
