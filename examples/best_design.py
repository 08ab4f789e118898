"""The most reliable system of six components, when three are good and three are poor.

All six in parallel would always win, so a design here must need three components to work, and have
at most four minimal paths.
"""

from itertools import combinations

import numpy as np

import gpusig

few_paths = gpusig.open(6).find(paths=(1, 4))
designs = few_paths[gpusig.evaluate(few_paths).path_counts[:, 2] == 0]
placements = list(combinations(range(1, 7), 3))
reliabilities = [
    gpusig.evaluate(designs, types=[k in good for k in range(1, 7)]).reliability(
        {True: 0.99, False: 0.8}
    )
    for good in placements
]
placement, row = np.unravel_index(np.argmax(reliabilities), np.shape(reliabilities))
print(f"{designs[int(row)]}, with {placements[placement]} good: {np.max(reliabilities):.6f}")
