// Warp-wide operations, in terms of an emulation's `exchange`.
static unsigned __ballot_sync(unsigned, int predicate) {
    const unsigned long long* votes = emulation::exchange(predicate != 0);
    unsigned mask = 0;
    for (int k = 0; k < emulation::LANES; ++k) mask |= (unsigned)votes[k] << k;
    return mask;
}

template <class Value>
Value __shfl_xor_sync(unsigned, Value value, int step) {
    return (Value)emulation::exchange(value)[threadIdx.x % emulation::LANES ^ step];
}

template <class Value>
Value __shfl_sync(unsigned, Value value, int lane) { return (Value)emulation::exchange(value)[lane]; }

static void __syncwarp() { emulation::exchange(0); }
