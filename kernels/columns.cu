// Arithmetic on columns, and choosing and grouping their rows, so that a question's rows need not
// leave the device. A column holds int64, or the bits of doubles. No result depends on timing.
#include "bits.cuh"

enum Operation {
    ADD, SUBTRACT, MULTIPLY, DIVIDE, FLOOR_DIVIDE, MINIMUM, MAXIMUM, LESS, LESS_EQUAL, EQUAL
};

struct Operand {
    const i64* values;
    i64 step;  // 0 for a constant, which is `fixed`
    i64 fixed;
    int is_real;
};

__device__ inline i64 bits_at(const Operand& a, i64 row) { return a.step ? a.values[row] : a.fixed; }

__device__ inline double real_at(const Operand& a, i64 row) {
    return a.is_real ? __longlong_as_double(bits_at(a, row)) : (double)bits_at(a, row);
}

template <class Number>
__device__ inline bool compared(int operation, Number a, Number b) {
    return operation == LESS ? a < b : operation == LESS_EQUAL ? a <= b : a == b;
}

// As in NumPy, the least or greatest of two is undefined if either is.
template <class Number>
__device__ inline Number combined(int operation, Number a, Number b) {
    switch (operation) {
        case ADD: return a + b;
        case SUBTRACT: return a - b;
        case MULTIPLY: return a * b;
        case MINIMUM: return a < b || a != a ? a : b;
        default: return a > b || a != a ? a : b;
    }
}

// One thread a row. The result is real if an operand is, or for DIVIDE; a comparison gives 1 or 0.
// A whole divisor is positive.
extern "C" __global__ void combine(int operation, Operand left, Operand right, i64 rows,
                                   i64* results) {
    i64 row = thread_index();
    if (row >= rows) return;
    if (left.is_real || right.is_real || operation == DIVIDE) {
        double a = real_at(left, row), b = real_at(right, row);
        double real = operation == DIVIDE         ? a / b
                      : operation == FLOOR_DIVIDE ? floor(a / b)
                                                  : combined(operation, a, b);
        results[row] = operation >= LESS ? compared(operation, a, b) : __double_as_longlong(real);
    } else {
        i64 a = bits_at(left, row), b = bits_at(right, row);
        results[row] = operation >= LESS           ? compared(operation, a, b)
                       : operation == FLOOR_DIVIDE ? a / b - (a % b < 0)
                                                   : combined(operation, a, b);
    }
}

extern "C" __global__ void narrow_truths(const i64* values, i64 rows, u8* truths) {
    if (thread_index() < rows) truths[thread_index()] = values[thread_index()] != 0;
}

// One thread an entry of the result.
extern "C" __global__ void take_rows(const i64* values, i64 width, const i64* chosen, i64 rows,
                                     i64* taken) {
    i64 row = thread_index() / width;
    if (row < rows) taken[thread_index()] = values[chosen[row] * width + thread_index() % width];
}

// One thread a row, which finds the first run that ends after it.
extern "C" __global__ void number_runs(const i64* ends, i64 runs, i64 rows, i64* numbers) {
    if (thread_index() >= rows) return;
    i64 low = 0, high = runs - 1;
    while (low < high) {
        i64 middle = (low + high) / 2;
        if (ends[middle] <= thread_index()) low = middle + 1;
        else high = middle;
    }
    numbers[thread_index()] = low;
}

constexpr int TILE = 2048;  // rows that a warp takes

// Without `fills`, counts each tile's rows that are not 0. With it, lists them from that count on.
extern "C" __global__ void list_nonzero(const i64* values, i64 rows, i64* counts, int fills,
                                        i64* listed) {
    i64 tile = thread_index() / WARP;
    if (tile * TILE >= rows) return;  // whole warps leave together
    int lane = threadIdx.x % WARP;
    i64 count = fills ? counts[tile] : 0;
    for (i64 first = tile * TILE; first < (tile + 1) * TILE && first < rows; first += WARP) {
        bool is_kept = first + lane < rows && values[first + lane];
        u32 marks = __ballot_sync(WHOLE_WARP, is_kept);
        if (fills && is_kept) listed[count + __popc(marks & ((1u << lane) - 1))] = first + lane;
        count += __popc(marks);
    }
    if (!fills && lane == 0) counts[tile] = count;
}

// A round of grouping. Each slot of a hash table goes to the last row that falls in it, and counts
// the rows with that row's key. The others are left for the next round.
struct Round {
    const i64* keys;  // [part of the key, row]
    i64 parts;
    i64 rows;
    u64 seed;
    u64 last_slot;  // 2^k - 1
    u64* owners;    // [slot]: its row, plus 1. It starts at zero, as do the counts
    u64* counts;
};

__device__ inline u64 slot_of(const Round& round, i64 row) {
    u64 hash = round.seed;
    for (i64 part = 0; part < round.parts; ++part) {
        hash = (hash ^ round.keys[part * round.rows + row]) * 0x9E3779B97F4A7C15ull;
        hash ^= hash >> 32;
    }
    return hash * 0xBF58476D1CE4E5B9ull >> 24 & round.last_slot;
}

__device__ inline bool same_key(const Round& round, i64 row, i64 other) {
    bool same = true;
    for (i64 part = 0; part < round.parts; ++part)
        same &= round.keys[part * round.rows + row] == round.keys[part * round.rows + other];
    return same;
}

extern "C" __global__ void claim_slots(Round round) {
    i64 row = thread_index();
    if (row >= round.rows || (row + 1 < round.rows && same_key(round, row, row + 1))) return;
    atomicMax(round.owners + slot_of(round, row), (u64)row + 1);
}

// Lanes with the first lane's slot add as one, since neighbouring rows often share a key.
extern "C" __global__ void count_in_slots(Round round, i64* is_left) {
    i64 row = thread_index();
    bool exists = row < round.rows;
    u64 slot = exists ? slot_of(round, row) : 0;
    bool belongs = exists && same_key(round, row, round.owners[slot] - 1);
    if (exists) is_left[row] = !belongs;
    int lane = threadIdx.x % WARP;
    u64 first_slot = __shfl_sync(WHOLE_WARP, slot, 0);
    u32 alike = __ballot_sync(WHOLE_WARP, belongs && slot == first_slot);
    if (lane == 0 && alike) atomicAdd(round.counts + slot, (u64)__popc(alike));
    if (belongs && slot != first_slot) atomicAdd(round.counts + slot, 1ull);
}
