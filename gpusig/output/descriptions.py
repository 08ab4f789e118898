"""All that is shown about one system or signature."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from gpusig import limits
from gpusig.catalogue import built_in, published
from gpusig.errors import TooLargeError
from gpusig.formats.cells import signature_fields
from gpusig.formats.names import quoted, sets_text
from gpusig.output.tables import field_lines, readable
from gpusig.signatures.polynomials import as_text
from gpusig.signatures.signature import Signature
from gpusig.structure import tables
from gpusig.structure.series_parallel import name_of, tree_of
from gpusig.system import System, list_sets

if TYPE_CHECKING:
    from gpusig.catalogue.reader import Catalogue

_SYMMETRY_ORDER = 40  # past this it is worth waiting for only when asked for, from Python
_LONG_FRACTION = 10**15


def describe_signature(signature: Signature) -> dict[str, Any]:
    forms = {"cumulative_signature": signature.cumulative, "polynomial": signature.polynomial}
    return {"order": signature.order, **signature_fields(signature), **forms}


def _location(system: System, catalogue: "Catalogue | None") -> dict[str, Any] | None:
    place: dict[str, Any] = {"row": catalogue.index(system) if catalogue else None}
    if not system.coherent or system.order > limits.COHERENT_ORDER:
        return place if catalogue else None
    form, numbers = system.canonical()
    table = tables.to_int(form.truth_table)
    if not catalogue and system.order <= built_in.LAST_ORDER:
        place["row"] = built_in.row_of(table, system.order)
    if system.order == published.ORDER:
        place["number"] = published.number_of(table)
    return place | {"truth_table": hex(table), "relabelling": numbers}


def _duality(system: System) -> str:
    """Whether it equals its dual; relabellings are searched up to order 7."""
    dual = system.dual()
    if system.signature != system.signature.dual():
        return "no"
    if system == dual:
        return "yes"
    if system.order > limits.COHERENT_ORDER:
        return "not as labelled"
    return "when relabelled" if system.canonical()[0] == dual.canonical()[0] else "no"


def describe_system(
    system: System, most_sets: int, catalogue: "Catalogue | None" = None
) -> dict[str, Any]:
    """What is too long to list is None, with the reason under "omitted"."""
    numbers = describe_signature(system.signature)
    omitted: dict[str, str] = {}

    def unless_too_large(key: str, compute: Callable[[], Any]) -> Any:
        try:
            return compute()
        except TooLargeError as error:
            omitted[key] = str(error)
            return None

    paths = unless_too_large("minimal_paths", lambda: list_sets(system, False, most_sets))
    cuts = unless_too_large("minimal_cuts", lambda: list_sets(system, True, most_sets))
    place = {name: i for i, name in enumerate(system.components)}
    tree = paths and tree_of(
        [sum(1 << place[name] for name in path) for path in paths], system.order
    )
    found = None
    if (paths or cuts) and system.order <= _SYMMETRY_ORDER:
        found = unless_too_large("symmetry", lambda: system.symmetry._asdict())
    return {
        "order": system.order,
        "components": system.components,
        "coherent": system.coherent,
        "irrelevant": system.irrelevant,
        "minimal_paths": paths,
        "minimal_cuts": cuts,
        **numbers,
        "structural_importance": system.structural_importance,
        "dual_signature": system.signature.dual(),
        "self_dual": unless_too_large("self_dual", lambda: _duality(system)),
        "symmetry": found,
        "series_parallel_name": name_of(tree) if tree else None,
        "catalogue": _location(system, catalogue),
        "omitted": omitted,
    }


def _number(value: Fraction) -> str:
    """Exact while that is readable; the JSON is always exact."""
    return f"{float(value):.10g}" if value.denominator > _LONG_FRACTION else str(value)


def _catalogue_fields(place: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    row = "give an order-7 file with --catalogue" if place["row"] is None else place["row"]
    yield (
        "catalogue row",
        f"{row}"
        + (f" (Navarro and Rubio's number {place['number']})" if "number" in place else ""),
    )
    if "truth_table" in place:
        yield "canonical table", place["truth_table"]
        yield (
            "relabelling",
            ", ".join(f"{quoted(name)} -> {k}" for name, k in place["relabelling"].items()),
        )


def _fields(description: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in description.items():
        label = key.replace("_", " ")
        if key in description.get("omitted", ()):
            yield (
                label,
                description["omitted"][key] + "; see --max-sets" * ("minimal" in key),
            )
        elif key == "omitted" or value is None or value == ():
            continue
        elif key in ("minimal_paths", "minimal_cuts"):
            yield label, sets_text(value)
        elif key in ("components", "irrelevant"):
            yield label, ", ".join(map(quoted, value))
        elif key == "polynomial":
            yield "reliability polynomial", as_text(value)
        elif key == "structural_importance":
            yield (
                label,
                ", ".join(f"{quoted(name)}: {_number(share)}" for name, share in value.items()),
            )
        elif key == "symmetry":
            yield (
                label,
                f"{value['automorphisms']:,} automorphisms; orbits {sets_text(value['orbits'])}",
            )
        elif key == "catalogue":
            yield from _catalogue_fields(value)
        elif isinstance(value, Fraction) and 1 < value.denominator <= _LONG_FRACTION:
            yield label, f"{value} = {readable(float(value))}"
        elif isinstance(value, bool):
            yield label, "yes" if value else "no"
        else:
            yield label, _number(value) if isinstance(value, Fraction) else value


def description_lines(description: dict[str, Any]) -> Iterator[str]:
    return field_lines(_fields(description))
