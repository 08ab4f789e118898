// Callers' device arrays in and results out, so that neither need visit the host.
#include "bits.cuh"

// Integers of any width and layout. Strides are in bytes.
struct Matrix {
    u64 address;
    i64 rows;
    i64 columns;
    i64 row_stride;
    i64 column_stride;
    int item_size;
};

// As stored, so a negative entry has its type's top bit set.
__device__ inline u64 entry_at(const Matrix& matrix, i64 place) {
    i64 row = place / matrix.columns, column = place % matrix.columns;
    u64 at = matrix.address + row * matrix.row_stride + column * matrix.column_stride;
    switch (matrix.item_size) {
        case 1: return *(const u8*)at;
        case 2: return *(const u16*)at;
        case 4: return *(const u32*)at;
        default: return *(const u64*)at;
    }
}

// Any number of threads. `bits` starts at zero, and ends as the OR of all entries.
extern "C" __global__ void survey(Matrix matrix, i64 threads, u64* bits) {
    u64 found = 0;
    for (i64 place = thread_index(); place < matrix.rows * matrix.columns; place += threads)
        found |= entry_at(matrix, place);
    for (int step = 1; step < WARP; step *= 2) found |= __shfl_xor_sync(WHOLE_WARP, found, step);
    if (threadIdx.x % WARP == 0) atomicOr(bits, found);
}

// One thread an entry, in both.
extern "C" __global__ void pack_masks(Matrix matrix, u32* masks) {
    if (thread_index() < matrix.rows * matrix.columns)
        masks[thread_index()] = (u32)entry_at(matrix, thread_index());
}

extern "C" __global__ void pack_words(Matrix matrix, u64* words) {
    if (thread_index() < matrix.rows * matrix.columns)
        words[thread_index()] = entry_at(matrix, thread_index());
}

// Component k of a result's row is component sources[k] of a matrix's. Either may have one row
// that serves all.
struct Relabelling {
    const u8* sources;
    i64 source_rows;
    i64 rows;
    int order;
};

__device__ inline const u8* sources_of(const Relabelling& relabelling, i64 row) {
    return relabelling.sources + row % relabelling.source_rows * relabelling.order;
}

// One thread an entry of the result, in both.
extern "C" __global__ void relabel_masks(Matrix matrix, Relabelling relabelling, u32* masks) {
    i64 row = thread_index() / matrix.columns, column = thread_index() % matrix.columns;
    if (row >= relabelling.rows) return;
    u32 given = entry_at(matrix, row % matrix.rows * matrix.columns + column), mask = 0;
    const u8* sources = sources_of(relabelling, row);
    for (int k = 0; k < relabelling.order; ++k) mask |= (given >> sources[k] & 1) << k;
    masks[thread_index()] = mask;
}

extern "C" __global__ void relabel_words(Matrix matrix, Relabelling relabelling, u64* words) {
    i64 row = thread_index() / matrix.columns, column = thread_index() % matrix.columns;
    if (row >= relabelling.rows) return;
    const u8* sources = sources_of(relabelling, row);
    u64 word = 0;
    for (u32 bit = 0; bit < 64; ++bit) {
        u32 state = (u32)column << IN_WORD | bit, given = 0;
        for (int k = 0; k < relabelling.order; ++k) given |= (state >> k & 1) << sources[k];
        u64 source = entry_at(matrix, row % matrix.rows * matrix.columns + (given >> IN_WORD));
        word |= (source >> (given & 63) & 1) << bit;
    }
    words[thread_index()] = word & used_bits(relabelling.order);
}

// Failed states by the cell of what has failed, and all states likewise.
struct CellCounts {
    const i64* failed;
    const i64* states;
    i64 systems;
    i64 cells;
};

// One thread a cell of the survival signature, which goes by what works.
extern "C" __global__ void working_shares(CellCounts counts, double* shares) {
    i64 system = thread_index() / counts.cells, cell = thread_index() % counts.cells;
    if (system >= counts.systems) return;
    i64 failed = counts.failed[(system + 1) * counts.cells - 1 - cell];
    shares[thread_index()] = (double)(counts.states[cell] - failed) / (double)counts.states[cell];
}

// One thread a system. `of_cell` is the chance of any one state of each cell.
extern "C" __global__ void chances(CellCounts counts, const double* of_cell, int works,
                                   double* sums) {
    if (thread_index() >= counts.systems) return;
    double sum = 0;
    for (i64 cell = 0; cell < counts.cells; ++cell) {
        i64 failed = counts.failed[thread_index() * counts.cells + cell];
        sum += (double)(works ? counts.states[cell] - failed : failed) * of_cell[cell];
    }
    sums[thread_index()] = sum < 1 ? sum : 1;
}

struct Classes {
    u8* monotone;
    u8* relevant;
    u8* coherent;
};

// One thread a system. `effects` is as `classify` leaves it.
extern "C" __global__ void unpack_classes(const u32* effects, i64 systems, int order,
                                          Classes classes) {
    i64 system = thread_index();
    if (system >= systems) return;
    classes.monotone[system] = effects[system] >> 31 == 0;
    classes.coherent[system] = effects[system] == (1u << order) - 1;
    for (int i = 0; i < order; ++i) classes.relevant[system * order + i] = effects[system] >> i & 1;
}

struct Counts {
    i64* cut_counts;
    i64 systems;
    int order;
};

// One thread a system. `constant` starts at zero, and counts those with no relevant component.
extern "C" __global__ void widen_counts(const int* narrow, const u32* relevant, Counts counts,
                                        u8* coherent, int* constant) {
    i64 system = thread_index(), first = system * (counts.order + 1);
    if (system >= counts.systems) return;
    for (int k = 0; k <= counts.order; ++k) counts.cut_counts[first + k] = narrow[first + k];
    coherent[system] = __popc(relevant[system]) == counts.order;
    if (relevant[system] == 0) atomicAdd(constant, 1);
}

// One thread a system. `states` counts all states by size.
extern "C" __global__ void path_counts(Counts counts, const i64* states, i64* paths) {
    i64 system = thread_index(), first = system * (counts.order + 1);
    if (system >= counts.systems) return;
    for (int k = 0; k <= counts.order; ++k)
        paths[first + k] = states[k] - counts.cut_counts[first + counts.order - k];
}

// Both terms of the quotient are exact, so it is one rounding from the fraction.
extern "C" __global__ void signatures(Counts counts, const i64* states, double* entries) {
    i64 system = thread_index();
    if (system >= counts.systems) return;
    const i64* cuts = counts.cut_counts + system * (counts.order + 1);
    for (int k = 1; k <= counts.order; ++k)
        entries[system * counts.order + k - 1] =
            (double)(cuts[k] * k - cuts[k - 1] * (counts.order - k + 1)) / (double)(states[k] * k);
}

// A sum with twice a double's digits, so that it rounds as the exact fraction does.
struct LongSum {
    double high = 0, low = 0;

    __device__ void add_product(double factor, double value_high, double value_low) {
        double product = __dmul_rn(factor, value_high), sum = high + product, part = sum - high;
        double lost_in_sum = (high - (sum - part)) + (product - part);
        low += lost_in_sum + fma(factor, value_high, -product) + factor * value_low;
        high = sum;
    }
};

// One thread a system. weights[k] is what a working state of size k adds to the mean and to the
// mean square, each as a high and a low part.
extern "C" __global__ void moments(Counts counts, const i64* states, const double* weights,
                                   double* means, double* variances) {
    i64 system = thread_index();
    if (system >= counts.systems) return;
    LongSum mean, square;
    for (int k = 1; k <= counts.order; ++k) {
        double paths = states[k] - counts.cut_counts[(system + 1) * (counts.order + 1) - 1 - k];
        mean.add_product(paths, weights[4 * k], weights[4 * k + 1]);
        square.add_product(paths, weights[4 * k + 2], weights[4 * k + 3]);
    }
    square.add_product(-mean.high, mean.high, 2 * mean.low);
    means[system] = mean.high + mean.low;
    variances[system] = square.high + square.low;
}

// One thread an entry of `part`, which goes into `whole` from the column `first` on.
extern "C" __global__ void place_part(const i64* part, i64 rows, i64 width, i64* whole,
                                      i64 whole_width, i64 first) {
    i64 row = thread_index() / width;
    if (row < rows) whole[row * whole_width + first + thread_index() % width] = part[thread_index()];
}

// One thread an entry, in both.
extern "C" __global__ void quotients(const i64* values, i64 entries, double below, double* made) {
    if (thread_index() < entries) made[thread_index()] = (double)values[thread_index()] / below;
}

extern "C" __global__ void narrow_truths(const i64* values, i64 entries, u8* truths) {
    if (thread_index() < entries) truths[thread_index()] = values[thread_index()] != 0;
}
