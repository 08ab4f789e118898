"""For each number of edges, the connected graphs that no other beats in all-terminal reliability.

    python examples/most_reliable_networks.py 10 > examples/most_reliable_networks_10.csv

It needs nauty's geng. A graph beats another if it has at least as many connected spanning
subgraphs of every size. So where all unbeaten graphs have the same counts, they are the most
reliable for every edge reliability. Where counts differ, this test alone does not decide.
"""

import shutil
import subprocess
import sys

import gpusig

nodes = int(sys.argv[1]) if sys.argv[1:] else 10
geng = shutil.which("nauty-geng") or shutil.which("geng") or sys.exit("install nauty, for geng")
with subprocess.Popen([geng, "-cq", str(nodes)], stdout=subprocess.PIPE) as graphs:
    assert graphs.stdout
    unbeaten = list(gpusig.iter_batch(graphs.stdout, terminals="all", best=True))

print("edges,graph6,path counts from the spanning trees on")
for result in sorted(unbeaten, key=lambda result: result.signature.order):
    counts = " ".join(map(str, result.signature.path_counts[nodes - 1 :]))
    print(f"{result.signature.order},{result.name},{counts}")
