"""Lindqvist, Samaniego and Huseby (2014): equivalent systems of different sizes."""

import gpusig
from gpusig import Signature, System

print("Example 1:", Signature("1/2 1/4 1/4").lift(4))
print("Example 3:", Signature("0 4/10 1/10 1/10 4/10 0").reduce().reason)
print("Example 4:", System.parse("bridge").signature.reduce().reason)
print("Theorem 4:", gpusig.k_out_of_n_equivalent(2, 3).minimal_cuts)
for split in gpusig.splits("bridge"):
    print("Example 6:", split.system.minimal_cuts)
for merge in gpusig.merges("cuts: {1,2} {1,3,5} {2,3,4,6}"):
    print(f"Example 7: merging {merge.kept} and {merge.removed} gives", merge.system.minimal_cuts)
network = "{1,2,3} {1,2,4} {1,3,5} {2,3,6} {1,4,5} {2,4,6} {3,5,6}"
merges, equivalents = list(gpusig.merges(network)), gpusig.equivalents(network, 5)
print(f"Example 8: {len(merges)} merges, yet {len(equivalents)} equivalents of order 5")
