"""Blocks of input to their counts: read on every CPU thread, then counted on the backend."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

from gpusig.backends import choice
from gpusig.batches.best import winners_of
from gpusig.batches.input_blocks import InputBlock
from gpusig.batches.reading import ReadingRules, read_block
from gpusig.batches.sieve import Sieve
from gpusig.batches.work_units import CountedBlock, count_block, count_blocks
from gpusig.running.pool import Resources, open_pool
from gpusig.running.worker import Worker


def _own_winners(rules: ReadingRules, worker: Worker, block: InputBlock) -> CountedBlock:
    return winners_of(count_block(worker.backend, read_block(block, rules)))


def evaluated_blocks(
    blocks: Iterable[InputBlock],
    rules: ReadingRules,
    resources: Resources,
    advance: Callable[[int], None] = lambda systems: None,
) -> Iterator[CountedBlock]:
    backend = choice.backend_name(resources.backend)
    on_this_cpu = backend != "cuda" and resources.devices is resources.scheduler is None
    rules = rules._replace(diagrams=backend == "auto" and resources.devices is None)
    with open_pool(*resources, small=True) as pool:
        if rules.best and pool.remote:  # a worker does both stages, so that little comes back
            for part in pool.map(partial(_own_winners, rules), blocks):
                advance(len(part.lines) + part.beaten)
                yield part
            return
        sieve, may_use_gpu = None, backend in ("auto", "cuda")
        if rules.best and rules.terminals and rules.failing == "edges" and may_use_gpu:
            sieve = Sieve(rules.terminals, advance)
            blocks = sieve.sifted(blocks, pool)
        reads = pool.map_on_cpus(partial(read_block, rules=rules), blocks)
        yield from count_blocks(pool, reads, backend if on_this_cpu else None, advance)
        if sieve:
            yield CountedBlock.of_losers(sieve.beaten)
