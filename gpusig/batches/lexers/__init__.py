"""Fast readers that turn whole blocks of lines into programs.

Each takes only plain lines, and reads those as the full parser does. The rest it leaves.
"""

from typing import NamedTuple

from gpusig.backends.programs import Programs
from gpusig.structure.words import Array


class ProgramGroup(NamedTuple):
    rows: Array  # counted from 0 within the block
    programs: Programs
