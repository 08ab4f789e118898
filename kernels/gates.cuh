// The interpreter of gates. The latest result stays in registers, as a run of words, and only
// results that a later gate reads again go to memory.

// What `prepare_gates` adds to a gate. With CONTINUES, its first operand is the latest result.
enum : u32 { IS_AND = 1 << 24, CONTINUES = 1 << 25, IS_STORED = 1 << 26 };

// The inputs of the run that begins at word `first`.
struct InRun {
    u32 first;
    const u64* covers;

    __device__ u64 operator()(u32 i) const {
        return i < IN_WORD ? covers[1 << i] : 0 - (u64)(first >> (i - IN_WORD) & 1);
    }
};

__device__ inline Pair* slot_at(const Programs& programs, u32 slot, Scratch& scratch) {
    if (slot <= FIRST_SCRATCH) return &scratch.first_slot[0][threadIdx.x];
    Slot* slots = (Slot*)programs.slots + (i64)blockIdx.x * programs.slots_per_block;
    return &slots[slot - FIRST_SCRATCH - 1][0][threadIdx.x];
}

__device__ inline u64 scratch_bit(u32 slot) {
    return slot < FIRST_SCRATCH ? 0 : 1ull << (slot - FIRST_SCRATCH);
}

__device__ inline u64 majority(u64 a, u64 b, u64 c) { return (a & b) | (c & (a | b)); }

// Most inputs are the same word throughout a run. Gates with those only change `kept` and `added`,
// and the true result is (words & kept) | added.
template <int Run, class Inputs>
__device__ inline void run_gates(const Programs& programs, Program gates, Inputs inputs,
                                 Scratch& scratch, u64* words) {
    constexpr int WORDS = 1 << Run;
    u64 kept = 0, added = 0;
#pragma unroll
    for (int k = 0; k < WORDS; ++k) words[k] = 0;
    bool is_second = false;  // operand of the gate
    for (const u32 *code = gates.code, *end = code + gates.length; code < end;) {
        u32 gate = *code;
        is_second |= (gate & CONTINUES) != 0;
        if (!is_second) kept = added = 0;  // the first is ORed with nothing
        u32 operand = (is_second ? gate >> 8 : gate) & 255;
        u64 is_or = is_second && (gate & IS_AND) ? 0 : ~0ull;
        bool varies_in_run = IN_WORD <= operand && operand < IN_WORD + Run;
        if (operand < FIRST_SCRATCH && !varies_in_run) {
            u64 input = inputs(operand);
            kept &= input | is_or;
            added = majority(added, input, is_or);
        } else {
            const Pair* from = operand < FIRST_SCRATCH
                                   ? (const Pair*)programs.run_inputs + (operand - IN_WORD)
                                   : slot_at(programs, operand, scratch);
#pragma unroll
            for (int k = 0; k < WORDS; k += 2) {
                Pair pair = from[k / 2 * THREADS];
                words[k] = majority((words[k] & kept) | added, pair.even, is_or);
                if (Run) words[k + 1] = majority((words[k + 1] & kept) | added, pair.odd, is_or);
            }
            kept = ~0ull, added = 0;
        }
        if (is_second && (gate & IS_STORED)) {
            Pair* to = slot_at(programs, gate >> 16 & 255, scratch);
#pragma unroll
            for (int k = 0; k < WORDS; k += 2)
                to[k / 2 * THREADS] = {(words[k] & kept) | added,
                                       (words[k + (Run > 0)] & kept) | added};
        }
        code += is_second;
        is_second = !is_second;
    }
#pragma unroll
    for (int k = 0; k < WORDS; ++k) words[k] = (words[k] & kept) | added;
}
