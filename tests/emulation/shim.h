// Just enough of CUDA for g++ to build the kernels. Each lane of a warp is a fiber, and the lanes
// take turns between warp-wide operations, in either order.
#include <setjmp.h>
#include <ucontext.h>

#include <cstddef>
#include <functional>
#include <type_traits>
#include <utility>

#define __global__
#define __device__

struct Index { unsigned x; };
static Index blockIdx, blockDim, threadIdx;

static int __popc(unsigned x) { return __builtin_popcount(x); }
static int __popcll(unsigned long long x) { return __builtin_popcountll(x); }
static int __ffs(int x) { return __builtin_ffs(x); }
// Only the overloads that CUDA has.
static void atomicAdd(int* at, int x) { *at += x; }
static void atomicAdd(unsigned long long* at, unsigned long long x) { *at += x; }
static void atomicOr(unsigned* at, unsigned x) { *at |= x; }

namespace emulation {
constexpr int LANES = 32;
static jmp_buf scheduler, resume[LANES];
static char stacks[LANES][1 << 16];
static bool finished[LANES], started;
static int lane, turn, offered[2][LANES];
static std::function<void()> body;

static void yield() {
    if (!_setjmp(resume[lane])) _longjmp(scheduler, 1);
}

static void fiber() {
    for (;;) {
        yield();
        body();
        finished[lane] = true;
    }
}

static const int* exchange(int value) {
    int* values = offered[turn % 2];
    values[lane] = value;
    yield();
    return values;
}

static void start_fibers() {
    static ucontext_t contexts[LANES];
    for (lane = 0; lane < LANES; ++lane) {
        getcontext(&contexts[lane]);
        contexts[lane].uc_stack.ss_sp = stacks[lane];
        contexts[lane].uc_stack.ss_size = sizeof stacks[lane];
        makecontext(&contexts[lane], fiber, 0);
        if (!_setjmp(scheduler)) setcontext(&contexts[lane]);
    }
    started = true;
}

// False if some lanes wait at a warp-wide operation that others have left without reaching.
static bool run_warp(unsigned first_thread, bool backwards) {
    static int step;
    for (bool& done : finished) done = false;
    for (turn = 0;; ++turn) {
        for (step = 0; step < LANES; ++step) {
            lane = backwards ? LANES - 1 - step : step;
            threadIdx.x = first_thread + lane;
            if (!_setjmp(scheduler)) _longjmp(resume[lane], 1);
        }
        int done = 0;
        for (bool each : finished) done += each;
        if (done) return done == LANES;
    }
}

template <class... Parameters, std::size_t... K>
void call(void (*kernel)(Parameters...), void** arguments, std::index_sequence<K...>) {
    kernel(*static_cast<Parameters*>(arguments[K])...);
}

template <class... Parameters>
int launch(void (*kernel)(Parameters...), unsigned blocks, unsigned threads, bool backwards,
           void** arguments) {
    if (!started) start_fibers();
    body = [=] { call(kernel, arguments, std::index_sequence_for<Parameters...>{}); };
    blockDim.x = threads;
    for (unsigned block = 0; block < blocks; ++block) {
        blockIdx.x = backwards ? blocks - 1 - block : block;
        for (unsigned first = 0; first < threads; first += LANES)
            if (!run_warp(first, backwards)) return started = false, 1;
    }
    return 0;
}

// The compiler's own account of the parameters, three letters each: "*u8" is a u64 pointer.
template <class... Parameters>
const char* describe(void (*)(Parameters...)) {
    static char text[3 * sizeof...(Parameters) + 1];
    char* at = text;
    ((*at++ = std::is_pointer_v<Parameters> ? '*' : ' ',
      *at++ = std::is_signed_v<std::remove_pointer_t<Parameters>> ? 'i' : 'u',
      *at++ = '0' + sizeof(std::remove_pointer_t<Parameters>)),
     ...);
    return text;
}
}  // namespace emulation

static unsigned __ballot_sync(unsigned, int predicate) {
    const int* votes = emulation::exchange(predicate != 0);
    unsigned mask = 0;
    for (int k = 0; k < emulation::LANES; ++k) mask |= (unsigned)votes[k] << k;
    return mask;
}

static int __shfl_xor_sync(unsigned, int value, int step) {
    return emulation::exchange(value)[emulation::lane ^ step];
}

#define EMULATE(kernel)                                                                          \
    extern "C" int launch_##kernel(unsigned blocks, unsigned threads, int backwards, void** a) { \
        return emulation::launch(kernel, blocks, threads, backwards, a);                         \
    }                                                                                            \
    extern "C" const char* describe_##kernel() { return emulation::describe(kernel); }
