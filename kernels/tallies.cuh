// A histogram. If its cells are few, and so would be hot, a block counts in shared memory and adds
// to the global counts once. All the block's threads must make it, and flush it.
struct BlockTally {
    u32* own;
    u64* counts;
    int held;  // cells in shared memory: all, or none

    __device__ BlockTally(u32* own, int room, u64* counts, i64 cells)
        : own(own), counts(counts), held(cells <= room ? (int)cells : 0) {
        for (int cell = threadIdx.x; cell < held; cell += THREADS) own[cell] = 0;
        __syncthreads();
    }

    __device__ void add(i64 cell) const {
        if (held) atomicAdd(own + cell, 1u);
        else atomicAdd(counts + cell, 1ull);
    }

    __device__ void flush() const {
        __syncthreads();
        for (int cell = threadIdx.x; cell < held; cell += THREADS)
            if (own[cell]) atomicAdd(counts + cell, (u64)own[cell]);
    }
};
