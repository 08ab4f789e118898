// CUDA on real threads, for the sanitizers: a thread for each of a block's, and two blocks at once.
// The program replays the launches that sanitizers.py writes to its standard input.
#include <pthread.h>

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <thread>
#include <vector>

#include "builtins.h"

static thread_local Index blockIdx, blockDim, threadIdx;

// Relaxed, as CUDA's are, so that they order nothing else.
template <class Value>
static Value atomicAdd(Value* at, Value x) { return __atomic_fetch_add(at, x, __ATOMIC_RELAXED); }
template <class Value>
static void atomicOr(Value* at, Value x) { __atomic_fetch_or(at, x, __ATOMIC_RELAXED); }
template <class Value>
static void atomicMax(Value* at, Value x) {
    Value seen = __atomic_load_n(at, __ATOMIC_RELAXED);
    while (seen < x &&
           !__atomic_compare_exchange_n(at, &seen, x, true, __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {}
}

namespace emulation {
constexpr int LANES = 32, THREADS = 128, SIDES = 2;
using Kernel = void (*)(void**);

// Nothing orders the two sides, so a race between neighbouring blocks shows.
struct Side {
    pthread_barrier_t block, end, warps[THREADS / LANES];
    unsigned long long offered[2][THREADS];
};
static thread_local Side* side;
static thread_local int turn;

static const unsigned long long* exchange(unsigned long long value) {
    unsigned long long* values = side->offered[turn++ % 2];
    values[threadIdx.x] = value;
    pthread_barrier_wait(side->warps + threadIdx.x / LANES);
    return values + threadIdx.x / LANES * LANES;
}

static void launch(const Kernel* copies, unsigned blocks, void** arguments) {
    Side sides[SIDES];
    std::vector<std::thread> threads;
    for (unsigned s = 0; s < SIDES && s < blocks; ++s) {
        pthread_barrier_init(&sides[s].block, nullptr, THREADS);
        pthread_barrier_init(&sides[s].end, nullptr, THREADS);
        for (auto& warp : sides[s].warps) pthread_barrier_init(&warp, nullptr, LANES);
        for (unsigned t = 0; t < THREADS; ++t)
            threads.emplace_back([=, &sides] {
                side = sides + s, blockDim.x = THREADS, threadIdx.x = t;
                for (blockIdx.x = s; blockIdx.x < blocks; blockIdx.x += SIDES) {
                    copies[s](arguments);
                    pthread_barrier_wait(&side->end);
                }
            });
    }
    for (auto& thread : threads) thread.join();
}

static long number() {
    long value;
    return fread(&value, sizeof value, 1, stdin) ? value : -1;
}

// Each has an allocation of just its size, so that a read past its end is caught too.
static char* blob(long size) {
    char* bytes = (char*)malloc(size);
    if (fread(bytes, 1, size, stdin) != (size_t)size) exit(2);
    return bytes;
}

static int replay(const Kernel (*kernels)[SIDES]) {
    for (long kernel; (kernel = number()) >= 0;) {
        long blocks = number(), arguments = number();
        std::vector<char*> blobs(number());
        std::vector<long> sizes;
        for (char*& bytes : blobs) bytes = blob(sizes.emplace_back(number()));
        for (long pointers = number(); pointers--;) {
            long holder = number(), place = number(), target = number();
            char* address = blobs[target] + number();
            memcpy(blobs[holder] + place, &address, sizeof address);
        }
        launch(kernels[kernel], blocks, (void**)blobs.data());
        for (size_t k = 0; k < blobs.size(); ++k) {
            if (k >= (size_t)arguments) fwrite(blobs[k], 1, sizes[k], stdout);
            free(blobs[k]);
        }
    }
    return 0;
}
}  // namespace emulation

static void __syncthreads() { pthread_barrier_wait(&emulation::side->block); }

#include "warps.h"
