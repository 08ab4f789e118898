"""One network by the subsets of its nodes."""

from fractions import Fraction
from itertools import combinations
from math import comb

import networkx
import numpy as np
import pytest
import reference
from helpers import document
from hypothesis import assume, given
from hypothesis import strategies as st

from gpusig import Model, System
from gpusig.system import solver_of
from gpusig.system.node_subsets import DenseNetwork
from gpusig.system.solver import states_by_type

CHANCES = [0, 1e-200, 1e-30, 1e-4, 0.3, 0.5]


@given(st.lists(st.tuples(*[st.integers(0, 5)] * 2), min_size=2, max_size=9), st.data())
def test_it_equals_the_reference(edges, data):
    nodes = sorted(networkx.node_connected_component(networkx.Graph(edges), edges[0][0]))
    assume(len(nodes) > 1)
    terminals = data.draw(st.lists(st.sampled_from(nodes), min_size=2, unique=True))
    dense = DenseNetwork(solver_of(System.from_network(edges, terminals)).structure)
    table, order = reference.network_table(edges, terminals, "edges", False)
    assert dense.relevant() == set(np.flatnonzero(reference.relevant(table, order)))

    small = [Fraction(data.draw(st.sampled_from(CHANCES))) for _ in edges]
    p = [1 - chance if data.draw(st.booleans()) else chance for chance in small]
    works = reference.probability(table, p)
    columns = np.array([[[chance], [1 - chance]] for chance in p], float).swapaxes(0, 1)
    found = dense.outcome(*columns, threads=1)[:, 0]
    assert found == pytest.approx([float(works), float(1 - works)], rel=1e-12, abs=1e-300)

    types = [range(1, order + 1, 2), range(2, order + 1, 2)]
    shape = [len(members) + 1 for members in types]
    counts = dense.counts([k % 2 for k in range(order)], shape, "auto", 1)
    shares = map(Fraction, counts.flat, states_by_type(shape).flat)
    assert list(shares) == list(reference.survival_signature(table, order, types).values())


def test_the_complete_graph_of_14_nodes(run):
    """By Gilbert's recurrence, and Cayley's count of trees."""
    edges = [*combinations(range(14), 2)]
    system = System.from_network(edges, "all")
    assert 1 - system.reliability(0.5) == pytest.approx(0.00170899534955, rel=1e-11)
    assert system.dual().reliability(0.1) == pytest.approx(1.40000000007e-12, rel=1e-11)
    own = {str(k): {"components": [k], "reliability": 0.9} for k in system.components}
    assert Model(system, own).unreliability() == pytest.approx(1.40000000007e-12, rel=1e-11)
    with open("k14.txt", "w") as file:
        file.writelines(f"{a} {b}\n" for a, b in edges)
    shown = document(run("show", "k14.txt", "--terminals", "all", "--memory", 50, "--json"))
    assert shown["path_counts"][13] == 14**12 and shown["cut_counts"][13] == 14
    assert shown["coherent"] and "structural_importance" in shown["omitted"]


def test_each_backend_counts_it_by_type(backend):
    system = System.from_network([*combinations(range(10), 2)], [0, 1, 2])
    types = [int(k < 2) for k in range(45)]
    solver = solver_of(system.using(backend=backend))
    counts = solver.counts(types)
    assert solver.dense and counts[0].tolist() == [0, 0, 1] and counts[3, 2] == comb(43, 3)
    assert (counts == solver_of(system.using(method="diagram")).counts(types)).all()
