"""Fault trees in the Open-PSA model exchange format. Their gates say when the system fails."""

import re

from gpusig.errors import InputError
from gpusig.formats.fault_trees.definitions import Definitions
from gpusig.formats.fault_trees.expressions import Expressions
from gpusig.formats.fault_trees.gates import Tree
from gpusig.formats.fault_trees.scope import SCOPE
from gpusig.formats.names import Described
from gpusig.formats.source import Source
from gpusig.formats.values import as_types
from gpusig.formats.xml_files import root_name
from gpusig.notes import note

OPTIONS = ("more", "top")
_GALILEO = re.compile(r"""^[ \t]*toplevel[ \t]+["'\w][^\n;&|,]*;""", re.MULTILINE | re.IGNORECASE)


def claims(source: Source) -> bool:
    return root_name(source.content) not in (None, "graphml") or bool(
        _GALILEO.search(source.content)
    )


def read(source: Source) -> Described:
    content, file = source.content, source.text if source.is_path else ""
    if root_name(content) is None and (galileo := _GALILEO.search(content)):
        line = content.count("\n", 0, galileo.start()) + 1
        raise InputError(
            f"{file + ', ' if file else ''}line {line}: this is a Galileo file, a format for "
            f"dynamic fault trees; {SCOPE}, and reads them from Open-PSA XML"
        )
    definitions = Definitions()
    definitions.add_file(content, file)
    for path in source.options.get("more", ()):
        definitions.add_path(path)
    tree = Tree(definitions, source.options.get("top"))
    circuit, expressions = tree.circuit(), Expressions(definitions)
    values = {name: expressions.value_of(event) for name, event in tree.events.items()}
    expressions.finish()
    if lacking := [name for name, value in values.items() if value is None]:
        first = tree.events[lacking[0]]
        others = f", nor have {len(lacking) - 1} more" * (len(lacking) > 1)
        note(f"{first.tag.place}: the event '{first.name}' has no probability{others}")
    types = as_types((name, value or "other") for name, value in values.items())
    return Described(tuple(values), circuit, types if len(lacking) < len(values) else None)
