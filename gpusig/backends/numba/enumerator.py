"""The scan and the canonical test, compiled.

Candidates pass through short loops without unpredictable branches, a batch at a time. Indices are
unsigned where that matters, because numba tests every signed index for being negative.
"""

from math import factorial

import numpy as np

from gpusig.backends.halves import RELABELLING_BITS, SWAPS, Found, HalfIndex, Scans
from gpusig.backends.numba.compiling import inlined, kernel, signed
from gpusig.backends.numba.intrinsics import (
    LANES,
    every_lane,
    load_lanes,
    popcount,
    prefetch,
    store_lanes,
    trailing_zeros,
    unfilled_lanes,
)
from gpusig.backends.numba.planes import (
    CHOW_PLANES,
    MOST_EXCESS,
    PLANES,
    TILE,
    build_planes,
    dismissing_planes,
    swap_bits,
)
from gpusig.structure.words import IN_WORD, WORKS, Array, Words

_BATCH = 1024
_ROOM = _BATCH + TILE + 8
_BEATEN = 1 << 20  # added to a count of symmetries; sums stay far below 2^63
u64 = np.uint64
_ZERO, _ONE = u64(0), u64(1)


class NumbaEnumerator:
    def __init__(self, index: HalfIndex, threads: int) -> None:
        self.index = index
        planes, tile_start = build_planes(index, threads)
        self.buckets = index.halves, index.bucket_start, planes, tile_start
        self.parents = index.parents, index.slack, index.irrelevant, *dismissing_planes(index)
        self.groups = index.automorphisms, index.automorphism_start, index.swaps
        orders = factorial(index.order)
        self.labellings = np.append(0, orders // np.arange(1, orders + 1))

    def run(self, scans: Scans, keep: bool) -> Found:
        # Room for every candidate, of which only the pages that are written take memory.
        lowers = np.empty(int(self.index.sizes(scans).sum()) + 1 if keep else 0, np.uint64)
        runs = np.zeros(len(scans.parents), np.int64)
        tables = self.buckets, self.parents, self.groups, tuple(self.index.ties)
        size = self.index.order - 1
        labelled = _enumerate(*scans, size, tables, self.labellings, keep, lowers, runs)
        return Found(runs, lowers[: runs.sum() if keep else 0], labelled)


@kernel
def _enumerate(
    scan_parents: Array,
    scan_buckets: Array,
    size: int,
    tables: tuple,
    labellings: Array,
    keep: bool,
    out: Words,
    runs: Array,
) -> int:
    buckets, by_parent, groups, tie_table = tables
    halves, bucket_start, planes, tile_start = buckets
    parents, slack, irrelevant, dismissing, dismissing_start = by_parent
    rows, tie_rows = np.empty(PLANES, np.int64), np.empty(IN_WORD, np.int64)
    marks = np.empty(2 * LANES, np.uint64)
    places = np.empty(_ROOM, np.uint64)
    work = np.empty((4, _ROOM), np.uint64)
    ties, tied_lowers = work[0], work[1]
    lowers, symmetries = np.empty(_ROOM, np.uint64), np.empty(_ROOM, np.int64)
    written, labelled = _ZERO, 0

    for scan in range(len(scan_parents)):
        parent, bucket = scan_parents[scan], scan_buckets[scan]
        upper, first = parents[parent], bucket_start[bucket]
        least_chow = (popcount(halves[first]) + 1) // 2
        possible = True
        for i in range(size):
            excess = slack[parent, i] - least_chow
            possible &= excess >= 0
            rows[i] = (CHOW_PLANES[i] + min(excess + 1, MOST_EXCESS)) * LANES
            tie_rows[i] = (CHOW_PLANES[i] + min(excess, MOST_EXCESS)) * LANES
        if not possible:
            continue
        row_count = size
        for k in range(dismissing_start[parent], dismissing_start[parent + 1]):
            rows[row_count] = dismissing[k]
            row_count += 1

        # A half that lies inside the parent is also the smaller integer.
        smaller = np.searchsorted(halves[first : bucket_start[bucket + 1]], upper)
        tile = tile_start[bucket]
        last_tile = tile + (smaller + TILE - 1) // TILE
        while tile < last_tile:
            count = _ZERO
            while tile < last_tile and count < _BATCH:
                base = tile * PLANES * LANES
                dismissed = load_lanes(planes, base + rows[0])
                for k in range(_ONE, u64(row_count)):
                    dismissed = dismissed | load_lanes(planes, base + rows[k])
                    prefetch(planes, base + 2 * PLANES * LANES + rows[k])
                open_lanes = unfilled_lanes(dismissed)
                if open_lanes:
                    tied = dismissed
                    for k in range(u64(size)):
                        tied = tied | load_lanes(planes, base + tie_rows[k])
                    store_lanes(marks, 0, dismissed)
                    store_lanes(marks, LANES, tied)
                    count = _list_places(marks, open_lanes, u64(first), places, count)
                tile += 1
                first += TILE
            if count == 0:
                continue

            tie_count = _ZERO
            for k in range(count):
                lowers[k] = tied_lowers[tie_count] = halves[places[k] >> _ONE]
                symmetries[k] = 1
                ties[tie_count] = k
                tie_count += places[k] & _ONE
            if irrelevant[parent]:
                _dismiss_incoherent(irrelevant[parent], lowers, symmetries, count)
            _try_automorphisms(parent, groups, lowers, symmetries, work[3], count)
            for i in range(size):
                cases = _list_ties(i, slack[parent, i], work, tie_count)
                if cases:
                    tie = parent, upper, size, i
                    _break_ties(tie, groups, tie_table, lowers, symmetries, work, cases)

            survivors, asymmetric = 0, 0
            for k in range(count):
                survivors += symmetries[k] < _BEATEN
                asymmetric += symmetries[k] == 1
            runs[scan] += survivors
            if survivors == asymmetric:
                labelled += survivors * labellings[1]
            else:
                for k in range(count):
                    labelled += labellings[u64(symmetries[k]) * u64(symmetries[k] < _BEATEN)]
            if keep:
                for k in range(count):
                    out[written] = lowers[k]
                    written += u64(symmetries[k] < _BEATEN)
    return labelled


@inlined
def _list_places(marks: Words, lanes: u64, first: u64, places: Words, count: u64) -> u64:
    """Append each surviving half's place, doubled, plus 1 if it has a tie."""
    while lanes:
        lane = trailing_zeros(lanes)
        lanes &= lanes - _ONE
        left, tied = ~marks[lane], marks[lane + u64(LANES)]
        start, end = (first + lane * u64(64)) << _ONE, count + u64(popcount(left))
        while count < end:  # eight at a time, overshooting, to spare mispredictions
            for k in range(8):
                bit = trailing_zeros(left) & u64(63)
                places[count + u64(k)] = start + (bit << _ONE) + (tied >> bit & _ONE)
                left &= left - _ONE
            count += u64(8)
        count = end
    return count


@inlined
def _dismiss_incoherent(ignored: int, lowers: Words, symmetries: Array, count: u64) -> None:
    for i in range(IN_WORD):
        if ignored >> i & 1:
            for k in range(count):
                if 2 * popcount(lowers[k] & WORKS[i]) == popcount(lowers[k]):
                    symmetries[k] += _BEATEN


@inlined
def _relabelled(word: u64, swaps: Words, relabelling: int) -> u64:
    for step in range(SWAPS):
        word = swap_bits(word, swaps[relabelling, step, 0], swaps[relabelling, step, 1])
    return word


@inlined
def _verdict(rival: u64, lower: u64) -> int:
    return _BEATEN * (rival < lower) + (rival == lower)


@inlined
def _relabel_all(swaps: Words, words: Words, images: Words, count: u64) -> None:
    """Eight at a time, overshooting. Most relabellings need only one or two of their swaps."""
    for k in range(0, signed(count), LANES):
        store_lanes(images, k, load_lanes(words, k))
    for step in range(SWAPS):
        if swaps[step, 0]:
            mask, shift = every_lane(swaps[step, 0]), every_lane(swaps[step, 1])
            for k in range(0, signed(count), LANES):
                store_lanes(images, k, swap_bits(load_lanes(images, k), mask, shift))


@inlined
def _try_automorphisms(
    parent: int, groups: tuple, lowers: Words, symmetries: Array, images: Words, count: u64
) -> None:
    automorphisms, start, swaps = groups
    for place in range(start[parent] + 1, start[parent + 1]):
        _relabel_all(swaps[automorphisms[place]], lowers, images, count)
        for k in range(count):
            symmetries[k] += _verdict(images[k], lowers[k])


@inlined
def _list_ties(i: int, slack: int, work: Words, count: u64) -> u64:
    """Of the candidates with any tie, list those in which component i is tied with the last."""
    tied_lowers, cases, works = work[1], work[2], WORKS[i]
    listed = _ZERO
    for k in range(count):
        cases[listed] = k
        listed += u64(popcount(tied_lowers[k] & works) == slack)
    return listed


@inlined
def _break_ties(
    tie: tuple,
    groups: tuple,
    tie_table: tuple,
    lowers: Words,
    symmetries: Array,
    work: Words,
    count: u64,
) -> None:
    parent, upper, size, i = tie
    automorphisms, start, swaps = groups
    relabelling, row_start, rank16, rank32, entries = tie_table
    ties, tied_lowers, cases, images = work[0], work[1], work[2], work[3]
    width = _ONE << u64(size - 1)
    bottom = (_ONE << width) - _ONE
    for k in range(count):
        images[k] = tied_lowers[cases[k]]
    _relabel_all(swaps[relabelling[parent, i]], images, images, count)
    row, same = entries[row_start[parent, i] :], _ZERO
    for k in range(count):
        candidate, image = ties[cases[k]], images[k]
        top = image >> width
        ranks = u64(rank16[top & u64(0xFFFF)]) | u64(rank16[top >> u64(16)]) << u64(8)
        entry = signed(row[rank32[ranks]])
        symmetries[candidate] += _BEATEN * (entry >> RELABELLING_BITS < parent)
        cases[same] = candidate
        images[same] = image & bottom | u64(entry) << u64(32)
        same += u64(entry >> RELABELLING_BITS == parent)
    above = (_relabelled(upper, swaps, relabelling[parent, i]) & bottom) << width
    for k in range(same):
        way = images[k] >> u64(32) & u64((1 << RELABELLING_BITS) - 1)
        rival, lower = _relabelled(above | images[k] & bottom, swaps, way), lowers[cases[k]]
        symmetries[cases[k]] += _verdict(rival, lower)
        for place in range(start[parent] + 1, start[parent + 1]):
            image = _relabelled(rival, swaps, automorphisms[place])
            symmetries[cases[k]] += _verdict(image, lower)
