"""Strategies and small tools that several test modules share."""

import json
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import h5py
import networkx
import numpy as np
from hypothesis import strategies as st

from gpusig import Model, Signature, System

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


def formulas(names="ABCDEFG", leaves=12):
    """Pairs of a text, and a function of the set of working names."""

    def joined(parts, word, needed):
        texts, functions = zip(*parts)
        if word == "atleast":
            needed = 1 + needed % len(parts)
            text = f"atleast({needed}, {', '.join(texts)})"
        else:
            needed = len(parts) if word.strip() in ("&", "&&", "*", "and", "min") else 1
            call = word in ("min", "max")
            text = f"{word}({', '.join(texts)})" if call else f"({word.join(texts)})"
        return text, lambda up: sum(works(up) for works in functions) >= needed

    words = ["&", " & ", "&&", "*", " and ", "min", "|", " | ", "+", " or ", "max", "atleast"]
    return st.recursive(
        st.sampled_from(names).map(lambda name: (name, lambda up: name in up)),
        lambda inner: st.builds(
            joined,
            st.lists(inner, min_size=2, max_size=5),
            st.sampled_from(words) | st.just("atleast"),
            st.integers(0, 4),
        ),
        max_leaves=leaves,
    )


def graph_line(graph, sparse=False):
    write = networkx.to_sparse6_bytes if sparse else networkx.to_graph6_bytes
    return write(graph, header=False).decode().strip()


def graphs(most_nodes=6, most_edges=9):
    """Connected, with nodes from 0."""

    def made(parents, extra):
        nodes = len(parents) + 1
        graph = networkx.empty_graph(nodes)
        graph.add_edges_from((k + 1, parent % (k + 1)) for k, parent in enumerate(parents))
        pairs = [(a % nodes, b % nodes) for a, b in extra][: most_edges - len(parents)]
        graph.add_edges_from((a, b) for a, b in pairs if a != b)
        return graph

    node = st.integers(0, most_nodes)
    parents = st.lists(node, min_size=1, max_size=most_nodes - 1)
    return st.builds(made, parents, st.lists(st.tuples(node, node), max_size=most_edges))


def unlike(system, *laws):
    texts = [law if isinstance(law, str) else f"exponential(rate={law})" for law in laws]
    return Model(
        system, {str(k): {"components": [k], "lifetime": law} for k, law in enumerate(texts, 1)}
    )
