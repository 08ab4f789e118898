"""Navarro and Rubio (2010), Tables 1 and 2: the 180 coherent systems of five components."""

import gpusig

with gpusig.open(5) as catalogue:
    for number in range(1, len(catalogue) + 1):
        (system,) = catalogue.find(number=number)
        signature = system.signature
        print(number, system, signature.minimal, signature, f"{float(signature.mean):.4f}")
