// A run of truth-table words from each kind of program. backends/programs.py defines their code.

enum { SETS, GATES, TABLE };
constexpr int SLOTS = 96;
constexpr int LONG_RUN = 4;  // components that vary across the words a thread holds at once

struct Programs {
    const u32* code;
    const i64* starts;  // not read if every program has the same `width`
    i64 width;
    i64 systems;
    int order;
    int dual;
};

struct Program {
    const u32* code;
    i64 length;
};

__device__ inline Program program_of(const Programs& programs, i64 system) {
    if (programs.width) return {programs.code + system * programs.width, programs.width};
    i64 start = programs.starts[system];
    return {programs.code + start, programs.starts[system + 1] - start};
}

// In shared memory, because registers cannot be indexed by a value.
struct Scratch {
    u64 covers[64];  // [set]: the states of a word in which all its components work
    u64 words[1 << LONG_RUN][THREADS];
};

// `mirrored` takes the states in which they have all failed instead.
__device__ inline void load_covers(Scratch& scratch, bool mirrored) {
    if (threadIdx.x < 64) {
        u64 cover = ~0ull;
#pragma unroll
        for (int i = 0; i < IN_WORD; ++i)
            if (threadIdx.x >> i & 1) cover &= mirrored ? ~works(i) : works(i);
        scratch.covers[threadIdx.x] = cover;
    }
    __syncthreads();
}

__device__ inline u64 component_states(int i, u32 word, const Scratch& scratch) {
    return i < IN_WORD ? scratch.covers[1 << i] : 0 - (u64)(word >> (i - IN_WORD) & 1);
}

// Each set goes into the first word in which it works, and the run is then closed upwards.
template <int Run>
__device__ inline void run_of_sets(Program sets, u32 first, Scratch& scratch, u64* words) {
    constexpr u32 LAST = (1 << Run) - 1;
#pragma unroll
    for (int k = 0; k <= LAST; ++k) scratch.words[k][threadIdx.x] = 0;
    for (i64 k = 0; k < sets.length; ++k) {
        u32 mask = sets.code[k], outer = mask >> IN_WORD;
        if (mask != 0 && (outer & ~(first | LAST)) == 0)
            scratch.words[outer & LAST][threadIdx.x] |= scratch.covers[mask & 63];
    }
#pragma unroll
    for (int k = 0; k <= LAST; ++k) {
        words[k] = scratch.words[k][threadIdx.x];
#pragma unroll
        for (int step = 1; step <= LAST; step *= 2)
            if (k & step) words[k] |= words[k - step];
    }
}

__device__ inline u64 word_of_gates(Program gates, int order, u32 word, const Scratch& scratch) {
    u64 slots[SLOTS], result = 0;
    for (int i = 0; i < order; ++i) slots[i] = component_states(i, word, scratch);
    for (i64 k = 0; k < gates.length; ++k) {
        u32 gate = gates.code[k];
        u64 a = slots[gate & 255], b = slots[gate >> 8 & 255];
        slots[gate >> 16 & 255] = result = gate >> 24 ? a & b : a | b;
    }
    return result;
}

// The 2^Run words of the table from word `first` on.
template <int Kind, int Run>
__device__ inline void produce(Program program, int order, u32 first, Scratch& scratch, u64* words) {
    if constexpr (Kind == SETS) {
        run_of_sets<Run>(program, first, scratch, words);
    } else if constexpr (Kind == TABLE) {
#pragma unroll
        for (int k = 0; k < 1 << Run; ++k) words[k] = ((const u64*)program.code)[first + k];
    } else {
#pragma unroll 1
        for (int k = 0; k < 1 << Run; ++k)
            scratch.words[k][threadIdx.x] = word_of_gates(program, order, first + k, scratch);
#pragma unroll
        for (int k = 0; k < 1 << Run; ++k) words[k] = scratch.words[k][threadIdx.x];
    }
}
