"""Graham, Khan and Nasriani (2020), Tables A2 to A4: series-parallel systems up to order 5."""

import tempfile
from math import exp, sqrt
from pathlib import Path

import gpusig

with tempfile.TemporaryDirectory() as folder:
    for order in range(1, 6):
        path = Path(folder, f"order{order}.h5")
        gpusig.build(order, path, family="series-parallel", backend="numpy")
        with gpusig.open(path) as catalogue:
            for row in catalogue.to_pandas().itertuples():
                moments = f"{row.mean:.4f} {sqrt(row.variance):.4f} {exp(row.entropy):.3f}"
                values = row.complex_pairs, row.labellings, row.degeneracy, row.tie_order
                print(f"{row.name:20}", row.minimal_signature, moments, *values)
