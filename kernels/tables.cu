// Batches of truth tables: made from sets, counted and classified.
#include "bits.cuh"

// One thread for each word of each table.
extern "C" __global__ void tables_from_sets(const u32* masks, const i64* starts,
                                            const u64* covers, i64 total_words, int word_bits,
                                            int cuts, u64 used, u64* tables) {
    i64 place = thread_index();
    if (place >= total_words) return;
    i64 system = place >> word_bits;
    u32 word = (u32)(place - (system << word_bits));
    u32 spoiling = cuts ? word : ~word;
    u64 covered = 0;
    for (i64 k = starts[system]; k < starts[system + 1]; ++k)
        if (((masks[k] >> IN_WORD) & spoiling) == 0) covered |= covers[masks[k] & 63];
    tables[place] = (cuts ? ~covered : covered) & used;
}

template <int Size>
__device__ inline void add_failed_states(u64 failed, int* no_inner_working, bool shared) {
    constexpr u64 states = of_size(Size);
    if (int count = __popcll(failed & states)) {
        if (shared) atomicAdd(no_inner_working - Size, count);
        else no_inner_working[-Size] += count;
    }
    if constexpr (Size > 0) add_failed_states<Size - 1>(failed, no_inner_working, shared);
}

// 2^share_bits threads for each table, reading its words in turn. `counts` starts at zero.
extern "C" __global__ void cut_counts(const u64* tables, i64 systems, int order, int word_bits,
                                      int share_bits, u64 used, int* counts) {
    i64 system = thread_index() >> share_bits;
    if (system >= systems) return;
    int first = (int)(thread_index() - (system << share_bits));
    for (int word = first; word < 1 << word_bits; word += 1 << share_bits) {
        u64 failed = ~tables[(system << word_bits) + word] & used;
        int* row = counts + system * (order + 1);
        add_failed_states<IN_WORD>(failed, row + order - __popc(word), share_bits > 0);
    }
}

// One thread for each word of each table. Both results start at zero.
extern "C" __global__ void classify(const u64* tables, i64 total_words, int order, int word_bits,
                                    u32* falls, u32* relevant) {
    i64 place = thread_index();
    if (place >= total_words) return;
    u64 here = tables[place], fallen = 0;
    u32 matters = 0;
#pragma unroll
    for (int i = 0; i < IN_WORD; ++i) {
        if (i >= order) break;
        u64 failed = here & ~works(i), working = (here & works(i)) >> (1 << i);
        fallen |= failed & ~working;
        matters |= (u32)(failed != working) << i;
    }
    for (int i = IN_WORD; i < order; ++i) {
        u64 working = tables[place | (i64)1 << (i - IN_WORD)];
        fallen |= here & ~working;
        matters |= (u32)(here != working) << i;
    }
    if (fallen) atomicOr(falls + (place >> word_bits), 1u);
    if (matters) atomicOr(relevant + (place >> word_bits), matters);
}
