"""Networks from GraphML, GML, graph6 and edge lists."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any
from unicodedata import normalize

from gpusig.errors import InputError, located, one_of, shown, suggestion
from gpusig.formats import graph6, networks
from gpusig.formats.graph_files import edge_lists, gml, graphml
from gpusig.formats.graph_files.graph import Edge, Graph, Node, meaning_of, value_in
from gpusig.formats.names import Described, Name, as_name, listed, listing
from gpusig.formats.source import Source
from gpusig.formats.values import Value, as_types
from gpusig.formats.xml_files import root_name
from gpusig.notes import note

OPTIONS = ("terminals", "failing", "directed")


def _lines(content: str) -> list[str]:
    return [line for line in content.split("\n") if line.partition("#")[0].strip()]


def _read_graph6(content: str) -> Graph:
    lines = _lines(content)
    if len(lines) != 1:
        raise InputError(f"it holds {len(lines):,} graphs, not one; `batch` takes many")
    if (text := graph6.graph_text(lines[0])) is None:
        raise InputError(f"{shown(lines[0])} is not graph6 or sparse6")
    count, edges = graph6.decoded(text)
    return Graph([Edge(a, b, {}, 1) for a, b in edges], dict.fromkeys(range(count), Node({}, 1)))


def _reader(source: Source) -> Callable[[str], Graph] | None:
    content, suffix = source.content, source.suffix
    if root_name(content) == "graphml":
        return graphml.read
    if suffix == ".gml" or gml.START.match(content):
        return gml.read
    if suffix in (".g6", ".s6") or content.startswith((">>graph6<<", ">>sparse6<<")):
        return _read_graph6
    is_system = re.search(r"[{}&]|--|->", content) and suffix not in (".csv", ".tsv")
    if "terminals" not in source.options:
        has_rows = content.count("\n") > 1 and not is_system
        return edge_lists.read if has_rows and edge_lists.find_header(content) else None
    if all(map(graph6.is_graph, _lines(content)[:1])):
        return _read_graph6
    is_list = "\n" in content and (not is_system or edge_lists.find_header(content))
    return edge_lists.read if is_list else None


def claims(source: Source) -> bool:
    return _reader(source) is not None


def _terminal(graph: Graph, given: object) -> Name:
    name = as_name(given)
    for spelling in (name, normalize("NFC", str(name))):
        if spelling in graph.nodes:
            return spelling
    alike = [key for key, node in graph.nodes.items() if node.alias == str(name)]
    if len(alike) > 1:
        raise InputError(f"{shown(name)} is the label of {listing(alike)}; name one of those")
    if not alike:
        some = [str(key) for key in graph.nodes]
        hint = suggestion(str(name), some)
        hint = hint if "did you mean" in hint else f"; the nodes are {listing([*graph.nodes])}"
        raise InputError(f"there is no node {shown(name)}{hint}")
    return alike[0]


def _split(graph: Graph, text: str) -> Iterator[str]:
    """At the commas, except those within a node's name, as in "Washington, DC"."""
    known = {str(name) for name in graph.nodes} | {node.alias for node in graph.nodes.values()}
    parts = text.split(",")
    while parts:
        runs = (k for k in range(len(parts), 1, -1) if ",".join(parts[:k]).strip() in known)
        length = next(runs, 1)
        yield ",".join(parts[:length]).strip()
        del parts[:length]


def _terminals(graph: Graph, given: Any) -> list[Name]:
    if given is None:
        raise InputError(
            "this is a network, so it needs --terminals: all, or some of its nodes, which are "
            + listing([*graph.nodes])
        )
    if isinstance(given, str) and given.strip().lower() == "all":
        return [*graph.nodes]
    names = _split(graph, given) if isinstance(given, str) else listed(given, "terminals")
    return [_terminal(graph, name) for name in names]


def _value(part: Edge | Node) -> Value | None:
    with located(f"line {part.line}"):
        return value_in(part.attributes)


def _note_unused(graph: Graph, used: Iterable[Edge | Node]) -> None:
    failing = {id(part) for part in used}
    for kind, parts, advice in (
        ("edges", graph.edges, "they fail with --failing edges or both"),
        ("nodes", graph.nodes.values(), "all but terminals fail with --failing nodes or both"),
    ):
        idle = (part for part in parts if id(part) not in failing)
        if part := next((each for each in idle if any(map(meaning_of, each.attributes))), None):
            note(f"line {part.line}: the values of {kind} that never fail are not used; {advice}")
    every: list[Edge | Node] = [*graph.edges, *graph.nodes.values()]
    others = dict.fromkeys(key for part in every for key in part.attributes if not meaning_of(key))
    if others:
        note(f"not used, as they are not reliabilities: {', '.join(others)[:300]}")


def read(source: Source) -> Described:
    if not _lines(source.content):
        raise InputError("there is no network in it")
    graph, options = (_reader(source) or edge_lists.read)(source.content), source.options
    if not graph.edges:
        raise InputError("the network has no edges")
    terminals = _terminals(graph, options.get("terminals"))
    failing = one_of(options.get("failing", "edges"), "failing", networks.FAILING)
    directed = options.get("directed", graph.directed)
    if directed is None:
        raise InputError("only some edges are directed; give --directed or --undirected")
    if directed and "directed" not in options:
        note("the file's edges are directed, and lead from the first terminal; see --undirected")
    pairs = [edge[:2] for edge in graph.edges]
    described = networks.described_by_edges(pairs, terminals, failing, directed, graph.nodes)
    parts: dict[Name, Edge | Node] = {
        networks.node_component(name, failing): node for name, node in graph.nodes.items()
    }
    if failing != "nodes":
        parts |= dict(enumerate(graph.edges, 1))
    values = {name: _value(parts[name]) for name in described.names}
    _note_unused(graph, [parts[name] for name in values])
    types = as_types(
        (name, value or ("edges" if isinstance(parts[name], Edge) else "nodes"))
        for name, value in values.items()
    )
    return described._replace(types=types)
