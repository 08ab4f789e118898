"""GML, through NetworkX's reader, which by itself refuses parallel edges and repeated labels."""

import re
from collections import Counter

from gpusig.errors import InputError
from gpusig.formats.graph_files.graph import Edge, Graph, Node

START = re.compile(r'(?:\s+|#.*|\w+[ \t]+(?:"[^"]*"|[-+\d.]+))*+graph\s*\[\s*(?:#|[A-Za-z]\w*\s)')
_PIECE = re.compile(
    r'"[^"]*"|#.*|\b(?P<list>graph|node|edge)\s*\[|\bdirected\s+(?P<directed>\d)'
    r"|\b(?P<key>key)\b|(?<![\w.])(?P<mantissa>\d+)(?=[eE][-+]?\d)"
)


def _prepared(content: str) -> tuple[str, bool]:
    """A directed multigraph whose nodes and edges hold their places; and its own direction."""
    directed, line, counted = False, 1, 0

    def changed(match: re.Match[str]) -> str:
        nonlocal directed, line, counted
        directed |= match["directed"] not in (None, "0")
        if match["list"] == "graph":
            return match[0] + " directed 1 multigraph 1 "
        if match["list"]:
            line, counted = line + content.count("\n", counted, match.start()), match.start()
            return f"{match[0]} gpusigLine {line} gpusigPlace {counted} "
        if match["mantissa"]:  # NetworkX would read 1e-3 as 1, and an attribute e
            return match[0] + ".0"
        return "Key" if match["key"] else match[0]

    return _PIECE.sub(changed, content), directed


def read(content: str) -> Graph:
    import networkx

    text, directed = _prepared(content)
    try:
        parsed = networkx.parse_gml(text, label=None)
    except (networkx.NetworkXError, ValueError, TypeError, AttributeError, RecursionError) as error:
        cause = re.sub(r"at \((\d+), \d+\)", r"at line \1", str(error))
        raise InputError(f"not valid GML: {cause}") from None
    labels = {
        key: str(found.pop("label", "")).strip() or str(key) for key, found in parsed.nodes.items()
    }
    times = Counter(labels.values())
    graph, names = Graph(directed=directed), {}
    for key, found in parsed.nodes.items():
        label, line = labels[key], found.pop("gpusigLine")
        del found["gpusigPlace"]
        name, alias = (label, str(key)) if times[label] == 1 else (f"{label}_{key}", label)
        names[key] = graph.add_node(name, Node(found, line, alias))
    for start, end, found in sorted(parsed.edges.data(), key=lambda e: e[2].pop("gpusigPlace")):
        graph.edges.append(Edge(names[start], names[end], found, found.pop("gpusigLine")))
    return graph
