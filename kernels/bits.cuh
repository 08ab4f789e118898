// Bit tricks on one word of a truth table, and the index arithmetic that all kernels share.

typedef unsigned long long u64;  // NVRTC has no <stdint.h>
typedef long long i64;
typedef unsigned int u32;
typedef unsigned short u16;
typedef unsigned char u8;

constexpr int IN_WORD = 6;

// The states in which component i works.
__device__ constexpr u64 works(int i) { return ~(~0ull / ((1ull << (1 << i)) + 1)); }

// The states of the first `components` in which exactly `size` of them work.
__device__ constexpr u64 of_size(int size, int components = IN_WORD) {
    return size < 0 || size > components ? 0
           : components == 0             ? 1
                             : of_size(size, components - 1) |
                                   of_size(size - 1, components - 1) << (1 << (components - 1));
}

// Exchange the bits under `mask` with those `shift` places above them.
__device__ inline u64 delta_swap(u64 word, u64 mask, u64 shift) {
    u64 differ = (word ^ (word >> shift)) & mask;
    return word ^ differ ^ (differ << shift);
}

// In 64 bits: the product of the two 32-bit built-ins would wrap.
__device__ inline i64 thread_index() { return (i64)blockIdx.x * blockDim.x + threadIdx.x; }
