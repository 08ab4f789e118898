"""Doostparast, Table 1: where one active spare best serves a bridge of unlike components."""

import gpusig

BRIDGE = "{1,3} {2,4} {1,4,5} {2,3,5}"
ROWS = [
    ((1, 1, 1, 2, 2), 1.5),
    ((1, 1, 1.5, 2, 2), 1.5),
    ((1, 1, 2, 2, 2), 1.5),
    ((1, 1, 1, 2, 2), 1),
    ((1, 1, 1, 2, 2), 2),
    ((1, 2, 1, 1, 2), 1.5),
    ((1, 2, 1.5, 1, 2), 1.5),
    ((1, 2, 2, 1, 2), 1.5),
    ((2, 1, 1, 1, 2), 1.5),
    ((2, 1, 1, 2, 1), 1.5),
    ((3, 1, 1, 2, 1), 1.5),
]

for rates, spare in ROWS:
    types = {
        str(k): {"components": [k], "lifetime": f"exponential(rate={rate})"}
        for k, rate in enumerate(rates, 1)
    }
    result = gpusig.allocate(gpusig.Model(BRIDGE, types), f"exponential(rate={spare})")
    best = [policy.at[0] for policy in result.policies if policy.rank == 1]
    print(rates, spare, best, "at all times" if result.dominates else "by MTTF")
