"""Many systems, as the backends take them. Whatever a user gives becomes one of these."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gpusig.backends.by_type import TypeLabels
from gpusig.backends.host import Host
from gpusig.backends.places import Place
from gpusig.backends.programs import Programs
from gpusig.structure.words import Array
from gpusig.system import System


class ProgramGroup(NamedTuple):
    rows: Array  # in its batch
    programs: Programs


Piece = tuple[Array, Programs | System]  # some rows, and what gives their counts


@dataclass
class Batch:
    """An array of masks or tables is one `whole`, in its own place. Any other systems lie on the
    host, in `groups` of one kind and order, or `alone` if the kernels do not suit them."""

    length: int
    order: int = 0  # to which systems of fewer components are raised; 0 for any mix
    whole: Programs | None = None
    groups: list[ProgramGroup] = field(default_factory=list)
    alone: list[tuple[int, System]] = field(default_factory=list)
    types: TypeLabels | None = None
    host: Host = field(default_factory=Host)
    place: Place = field(default_factory=Host)  # of the results

    def pieces(self) -> list[Piece]:
        """Of a batch that is not one whole."""
        return [*self.groups, *((np.array([row]), system) for row, system in self.alone)]
