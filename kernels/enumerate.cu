// The scan and the canonical test of docs/method.md. The arrays are those of HalfIndex.
//
// Each scan's bucket is cut into rows of 32 candidates, a warp's worth. `first_row` holds the
// first row of each scan, and then the total.
#include "bits.cuh"

constexpr int SWAPS = IN_WORD - 1;
constexpr int RELABELLING_BITS = 10;

__device__ inline int scan_of(i64 row, const i64* first_row, int scans) {
    int low = 0, high = scans;
    while (high - low > 1) {
        int middle = (low + high) / 2;
        if (first_row[middle] <= row) low = middle;
        else high = middle;
    }
    return low;
}

__device__ inline u64 relabelled(u64 word, const u64* swaps, i64 relabelling) {
    const u64* steps = swaps + relabelling * 2 * SWAPS;
#pragma unroll
    for (int k = 0; k < SWAPS; ++k) word = delta_swap(word, steps[2 * k], steps[2 * k + 1]);
    return word;
}

struct Group {
    const i64 *first, *last;
    const u64* swaps;

    // Adds how many images of the rival equal `lower`; false if one is less.
    __device__ bool leaves_least(u64 lower, u64 rival, int& symmetries) const {
        if (rival < lower) return false;
        symmetries += rival == lower;
        for (const i64* automorphism = first + 1; automorphism < last; ++automorphism) {
            u64 image = relabelled(rival, swaps, *automorphism);
            if (image < lower) return false;
            symmetries += image == lower;
        }
        return true;
    }
};

// Whether the halves make a coherent system whose last component is a most important one.
__device__ inline bool is_candidate(u64 lower, u64 upper, const i64* slack, int size, u32& ties) {
    if (lower & ~upper) return false;
    int working = __popcll(lower) + __popcll(upper);
#pragma unroll
    for (int i = 0; i < IN_WORD; ++i) {
        if (i >= size) break;
        int chow = __popcll(lower & works(i));
        if (chow > slack[i] || 2 * (chow + __popcll(upper & works(i))) == working) return false;
        ties |= (u32)(chow == slack[i]) << i;
    }
    return true;
}

// One thread a candidate. `runs` and `labelled` have an entry for each scan, and start at zero.
extern "C" __global__ void mark_canonical(
    const u64* halves, const i64* bucket_start, const u64* parents, const i64* slack,
    const i64* automorphisms, const i64* automorphism_start, const u64* swaps,
    const i64* tie_relabelling, const i64* tie_row_start, const u8* rank16, const u16* rank32,
    const u32* entries, int size, int orders, const i64* scan_parents, const i64* scan_buckets,
    const i64* first_row, int scans, u32* marks, int* counts, u64* runs, u64* labelled) {
    i64 row = thread_index() / WARP;
    if (row >= first_row[scans]) return;  // whole warps leave together
    int lane = threadIdx.x % WARP, scan = scan_of(row, first_row, scans);
    i64 parent = scan_parents[scan], bucket = scan_buckets[scan];
    i64 place = bucket_start[bucket] + (row - first_row[scan]) * WARP + lane;
    Group group = {automorphisms + automorphism_start[parent],
                   automorphisms + automorphism_start[parent + 1], swaps};

    bool keep = place < bucket_start[bucket + 1];
    u64 upper = parents[parent], lower = keep ? halves[place] : 0;
    u32 ties = 0;
    int symmetries = 0;
    keep = keep && is_candidate(lower, upper, slack + parent * IN_WORD, size, ties) &&
           group.leaves_least(lower, lower, symmetries);
    for (; keep && ties; ties &= ties - 1) {
        i64 tie = parent * IN_WORD + __ffs(ties) - 1;
        int width = 1 << (size - 1);
        u64 moved = relabelled(lower, swaps, tie_relabelling[tie]), top = moved >> width;
        int rank = rank32[rank16[top & 0xffff] | rank16[top >> 16] << 8];
        u32 entry = entries[tie_row_start[tie] + rank];
        keep = (entry >> RELABELLING_BITS) >= parent;
        if ((entry >> RELABELLING_BITS) == parent) {
            u64 bottom = (1ull << width) - 1;
            u64 above = relabelled(upper, swaps, tie_relabelling[tie]) & bottom;
            u64 rival = relabelled(above << width | (moved & bottom), swaps,
                                   entry & ((1 << RELABELLING_BITS) - 1));
            keep = group.leaves_least(lower, rival, symmetries);
        }
    }

    u32 kept = __ballot_sync(WHOLE_WARP, keep);
    if (lane == 0) {
        marks[row] = kept;
        counts[row] = __popc(kept);
    }
    if (kept == 0) return;
    int labellings = keep ? orders / symmetries : 0;
    for (int step = WARP / 2; step > 0; step /= 2)
        labellings += __shfl_xor_sync(WHOLE_WARP, labellings, step);
    if (lane == 0) {
        atomicAdd(runs + scan, (u64)__popc(kept));
        atomicAdd(labelled + scan, (u64)labellings);
    }
}

// Packs the marked halves in order. `ends` holds the running sums of `counts`.
extern "C" __global__ void gather_marked(const u64* halves, const i64* bucket_start,
                                         const i64* scan_buckets, const i64* first_row, int scans,
                                         const u32* marks, const i64* ends, u64* lowers) {
    i64 row = thread_index() / WARP;
    if (row >= first_row[scans]) return;
    int lane = threadIdx.x % WARP;
    u32 from_here = marks[row] >> lane;
    if (!(from_here & 1)) return;
    int scan = scan_of(row, first_row, scans);
    i64 place = bucket_start[scan_buckets[scan]] + (row - first_row[scan]) * WARP + lane;
    lowers[ends[row] - __popc(from_here)] = halves[place];
}
