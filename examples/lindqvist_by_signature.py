"""The search of Lindqvist, Samaniego and Huseby past order 6, by signature.

Which signatures of coherent systems have a polynomial of lower degree, but no coherent equivalent
one order down? For order 9, give the file that `gpusig build 9 --family signatures` writes.
"""

import sys

import numpy as np

import gpusig


def search(source: int | str) -> None:
    table = gpusig.signature_table(source)
    minimal = table.column("minimal_signature")
    order, lower_degree = minimal.shape[1], np.flatnonzero(minimal[:, -1] == 0)
    smaller = gpusig.signature_table(order - 1).column("minimal_signature")
    known = set(map(tuple, smaller.tolist()))
    alone = [
        table[k] for k in lower_degree.tolist() if tuple(minimal[k, :-1].tolist()) not in known
    ]
    mixed = sum(signature.reduce().signature.order < order for signature in alone)
    print(f"order {order}: {len(lower_degree)} signatures of lower degree")
    print(f"  {len(alone)} have no coherent equivalent, and {mixed} of those have a mixed one")
    for signature in alone:
        print(f"  {signature.minimal}")


for known_order in range(5, 9):
    search(known_order)
if __name__ == "__main__" and sys.argv[1:]:
    search(sys.argv[1])
