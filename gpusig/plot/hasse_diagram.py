"""A Hasse diagram, with the better signatures higher."""

import os
from collections.abc import Collection, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from gpusig import limits
from gpusig.aliases import Axes
from gpusig.errors import InputError, one_of, worded
from gpusig.output.layouts import readable
from gpusig.plot import drawing
from gpusig.plot.systems.canvas import Canvas, size_of
from gpusig.signatures import ORDER_NAMES, orderings
from gpusig.signatures.signature import Signature
from gpusig.structure.words import Array
from gpusig.system import as_signature

_GAP, _RISE = 14, 20
_SWEEPS = 8


def _places(edges: Sequence[tuple[int, int]], count: int) -> tuple[Array, Array]:
    """Each one's column and level. It sits near the mean of those that it is joined to."""
    import networkx

    graph = networkx.empty_graph(count, networkx.DiGraph)
    graph.add_edges_from(edges)
    levels = [sorted(level) for level in networkx.topological_generations(graph)]
    x, y = np.zeros(count), np.zeros(count, int)
    for sweep in range(_SWEEPS):
        for height, level in enumerate(levels):
            near = [[*graph.pred[k], *(graph.succ[k] if sweep else ())] for k in level]
            pull = [x[others].mean() if others else 0 for others in near]
            ranked = np.array(level)[np.argsort(pull, kind="stable")]
            x[ranked], y[level] = np.arange(len(level)) - (len(level) - 1) / 2, height
    return x, y


def _draw_edges_and_boxes(
    axes: Axes,
    edges: Sequence[tuple[int, int]],
    labels: Sequence[str],
    title: str,
    fit_figure: bool,
) -> None:
    from matplotlib.patches import FancyArrowPatch

    canvas, (columns, levels) = Canvas(axes, {}), _places(edges, len(labels))
    sizes = np.array([*map(size_of, labels)]) + 6
    width, height = sizes.max(axis=0)
    points = np.column_stack([columns * (width + _GAP), levels * (height + _RISE)])
    for low, high in edges:
        start, end = points[low] + (0, sizes[low, 1] / 2), points[high] - (0, sizes[high, 1] / 2)
        # A straight line past several levels could seem to end at a box that it passes behind.
        is_long = levels[high] - levels[low] > 1
        bend = 1.2 * width / np.hypot(*(end - start)) * (is_long and columns[low] == columns[high])
        shape: dict[str, Any] = {
            "arrowstyle": "-",
            "connectionstyle": f"arc3,rad={bend}",
            "shrinkA": 0,
            "shrinkB": 0,
        }
        style: dict[str, Any] = {
            "color": "0.5",
            "linewidth": 0.8,
            "linestyle": "--" if is_long else "-",
        }
        axes.add_patch(FancyArrowPatch(start, end, **shape, **style))
        canvas.cover((start + end) / 2, 1.3 * width * bool(bend), 0)
    for point, size, label in zip(points, sizes, labels):
        canvas.box(point, size, label)
    dashes = (
        " Dashed lines skip levels." if any(levels[b] - levels[a] > 1 for a, b in edges) else ""
    )
    canvas.caption(f"{title}. The better is higher.{dashes}")
    canvas.finish(fit_figure)


def _distinct_signatures(given: Any) -> dict[Signature, list[str]]:
    """All of one order, each with the names that it was given under."""
    from gpusig.stored_files import signature_table  # HDF5 is slow to load

    is_stored = isinstance(given, Integral | str | os.PathLike)
    given = signature_table(given) if is_stored else getattr(given, "signatures", given)
    if not isinstance(given, Collection) or not len(given):
        raise InputError("give an order, a catalogue, or some systems or signatures")
    if len(given) > limits.DRAWN_SIGNATURES:
        raise InputError(
            f"a drawing takes up to {limits.DRAWN_SIGNATURES} signatures, not {len(given):,}; "
            + worded("--hasse lists the edges", "a signature table's `hasse` lists the edges")
        )
    named = given.items() if isinstance(given, Mapping) else ((None, each) for each in given)
    signatures = [(name, as_signature(each)) for name, each in named]
    order, found = max(len(each) for _, each in signatures), dict[Signature, list[str]]()
    for name, each in signatures:
        found.setdefault(each.lift(order), []).extend([] if name is None else [str(name)])
    return found


def draw(axes: Axes, signatures: Any, kind: str, fit_figure: bool, lifetimes: bool) -> None:
    named, kind = _distinct_signatures(signatures), one_of(kind, "the order", ORDER_NAMES)
    labels = [
        f"{drawing.shared_label(names)}\n{readable(each)}".strip() for each, names in named.items()
    ]
    edges = orderings.covers(orderings.relation_of([*named], kind, lifetimes))
    title = f"{'Lifetimes' if lifetimes else 'Signatures'} in the {ORDER_NAMES[kind]} order"
    _draw_edges_and_boxes(axes, edges, labels, title, fit_figure)
