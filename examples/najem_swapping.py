"""Najem (2019), Table 2.1 and the costs of chapter 3: two of four components can swap."""

import gpusig

model = gpusig.Model(
    "A & (B | C | D)",
    types={
        "first": {"components": ["A", "B"], "lifetime": "weibull(shape=2, scale=1)"},
        "second": {"components": ["C", "D"], "lifetime": "exponential(rate=1)"},
    },
    swaps=[["A", "B"]],
)
without = model.with_swaps([]).survival_signature()
for working, chance in model.survival_signature().items():
    print(working, without[working], chance)
for name, row in model.costs(penalty=200, replacement=30, swap=8).scenarios.items():
    print(f"{name}: renewal rate {row.costs['renewal']:.2f}, best age {row.best_age:.4f}")
