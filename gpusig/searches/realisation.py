"""Whether a single system has a given signature, and one that does."""

from typing import NamedTuple

from gpusig import limits
from gpusig.catalogue import signatures
from gpusig.catalogue.built_in import LAST_ORDER
from gpusig.catalogue.reader import open_catalogue
from gpusig.formats.names import given_names
from gpusig.signatures import kruskal_katona
from gpusig.signatures.signature import Numbers, Signature, monotone_signature
from gpusig.structure.circuit import FALSE, TRUE, Builder
from gpusig.system import System


class Realisation(NamedTuple):
    """What `realise` finds."""

    signature: Signature
    system: System | None  # a monotone one, and coherent if one is known
    reason: str | None  # why there is none
    coherent: bool | None  # whether a coherent one exists; None past order 7, unless this one is


def _compressed_system(signature: Signature) -> System:
    """It fails when the working set is among the first of its size, in colex order."""
    order = signature.order
    build = Builder(order)
    # from_here[place][k]: at least k of the components from that place on work.
    from_here = [[TRUE] + [FALSE] * order]
    for wire in reversed(build.inputs):
        after = from_here[0]
        from_here.insert(
            0, [TRUE, *(build.either(a, build.both(wire, b)) for a, b in zip(after[1:], after))]
        )
    works = []
    for size in range(1, order + 1):
        if signature.path_counts[size]:
            # The `size` highest working components must reach the first path, in colex order.
            first = kruskal_katona.cascade(int(signature.cut_counts[order - size]), size)
            reaches = TRUE
            for rank, top in reversed(list(enumerate(first, 1))):
                reaches = build.either(
                    from_here[top + 1][rank], build.both(from_here[top][rank], reaches)
                )
            works.append(build.both(from_here[0][size], reaches))
            if not signature.cut_counts[order - size]:
                break
    return System(given_names(order), build.finish(build.any_of(works)))


def _first_coherent(signature: Signature) -> System | None:
    if signature.order <= LAST_ORDER:
        with open_catalogue(signature.order) as catalogue:
            return next(iter(catalogue.with_signature(signature)), None)
    shipped = signatures.order_7()
    place = signatures.place_of(shipped.table, signature.path_counts)
    return None if place is None else System.from_truth_table(shipped.first_system(place))


def realise(signature: Numbers) -> Realisation:
    """A system with this signature, coherent if there is one; or why there is none.

    >>> realise("1/3 2/3 0").system
    System.parse('{1,3} {2,3}')
    """
    signature = monotone_signature(signature)
    if reason := kruskal_katona.obstacle(signature.cut_counts):
        return Realisation(signature, None, reason, False)
    if signature.order > limits.COHERENT_ORDER:
        system = _compressed_system(signature)
        # An irrelevant component would lower the polynomial's degree.
        return Realisation(
            signature, system, None, bool(signature.minimal[-1]) or system.coherent or None
        )
    coherent = _first_coherent(signature)
    return Realisation(
        signature, coherent or _compressed_system(signature), None, coherent is not None
    )
