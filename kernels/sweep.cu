// All 2^n states of one circuit, tallied as a Sweep describes.
#include "bits.cuh"

// The host writes this header for each circuit, so that its wires live in registers. It defines
// CLASSES, the number of masks, and `u64 evaluate(u64 word)`: the 64 states of that word.
#include "circuit.cuh"

// One thread a block of states. All threads follow the same runs, so none diverges.
extern "C" __global__ void tally(i64 first_block, i64 blocks, int block_components,
                                 const i64* outer_weights, int outer_components,
                                 const i64* patterns, const i64* run_start, const i64* run_cells,
                                 int runs, const u64* masks, const i64* mask_cells, u64* counts) {
    if (thread_index() >= blocks) return;
    u64 block = first_block + thread_index();
    i64 cell = 0;
    for (int i = 0; i < outer_components; ++i)
        if (block >> i & 1) cell += outer_weights[i];
    for (int run = 0; run < runs; ++run) {
        u32 working[CLASSES] = {};
        for (i64 k = run_start[run]; k < run_start[run + 1]; ++k) {
            u64 states = evaluate(block << block_components | patterns[k]);
#pragma unroll
            for (int c = 0; c < CLASSES; ++c) working[c] += __popcll(states & masks[c]);
        }
#pragma unroll
        for (int c = 0; c < CLASSES; ++c)
            if (working[c])
                atomicAdd(counts + cell + run_cells[run] + mask_cells[c], (u64)working[c]);
    }
}
