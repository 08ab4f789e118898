"""The search at order 6 that Lindqvist, Samaniego and Huseby left undone, and their open question.

The question ends their Example 8: if a coherent system of order n + 1 has an equivalent of order
n, must some equivalent of order n + 1 satisfy Theorem 5, so that a merge reaches order n?
"""

import gpusig

for order in (5, 6):
    with gpusig.open(order) as catalogue, gpusig.open(order - 1) as smaller:
        lower_degree = [s for s in catalogue.signatures if s.minimal[-1] == 0]
        classes = {s: catalogue.with_signature(s) for s in lower_degree}
        print(f"order {order}: {sum(map(len, classes.values()))} systems of lower degree")
        answers = []
        for signature, systems in classes.items():
            if gpusig.equivalents(signature, smaller):
                answers.append(any(any(gpusig.merges(system)) for system in systems))
                continue
            mixed = "a" if signature.reduce().signature.order < order else "no"
            for system in systems:
                print(f"  no coherent equivalent, and {mixed} mixed one: {system}")
                print(f"  its minimal signature is {signature.minimal}")
        print(f"  {len(answers)} classes have a coherent equivalent; {sum(answers)} allow a merge")
