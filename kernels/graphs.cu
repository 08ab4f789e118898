// Graphs' plans, which backends/graphs/ defines. A team takes a graph at a time: a warp for a
// small one, and otherwise a block of threads.
#include "plans.cuh"

constexpr int TERMINAL_COUNT = 2, NODES = 2, TERMINAL_MASK = 3, HEADER = 4;
constexpr int START = 0, FINISHED = 1;
constexpr int WARP_ROOM = 384, BLOCK_ROOM = 1024;  // for a layer's terms, in shared memory

struct Plans {
    const u32* words;
    i64* found;  // a row of order + 1 for each graph
    int graphs;
    int length;
    int order;
};

// The steps' tables, end to end. Target t of a step has the sources from starts[first + t] on.
struct Steps {
    const int* firsts;   // [word]
    const int* states;   // [word]
    const u8* lengthens; // [word]: whether any source is shifted
    const int* starts;
    const u32* sources;  // twice the state, plus 1 if its polynomial is multiplied by x
};

template <int TEAM>
__device__ inline void meet() {
    if (TEAM == WARP) __syncwarp();
    else __syncthreads();
}

// A thread for each term of each state gathers its sources, so no two threads write to one place.
template <int TEAM>
__device__ inline void take_step(const Steps& steps, u32 word, const u64* old_layer, int old_terms,
                                 u64* new_layer, int terms) {
    const int* starts = steps.starts + steps.firsts[word];
    int cells = steps.states[word] * terms;
    for (int cell = threadIdx.x % TEAM; cell < cells; cell += TEAM) {
        int target = cell / terms, power = cell - target * terms;
        u64 sum = 0;
        for (int k = starts[target], stop = starts[target + 1]; k < stop; ++k) {
            u32 source = steps.sources[k], old_power = power - (source & 1);
            if (old_power < (u32)old_terms) sum += old_layer[(source >> 1) * old_terms + old_power];
        }
        new_layer[cell] = sum;
    }
}

// A layer of more than ROOM terms lies in the team's global memory.
template <int TEAM, int ROOM>
__device__ inline void run_frontiers(const Plans& plans, const Spill& spill, const Steps& steps,
                                     u64 (*small_layers)[ROOM]) {
    int team = thread_index() / TEAM, member = threadIdx.x % TEAM;
    for (i64 graph = team; team < spill.teams && graph < plans.graphs; graph += spill.teams) {
        const u32* plan = plans.words + graph * plans.length;
        int least_working = plan[TERMINAL_COUNT] - 1, terms = 1, side = 0;
        u64 *layer = small_layers[side], *large_layers = spill.words + team * spill.per_team;
        if (member <= FINISHED) layer[member] = member == START;
        meet<TEAM>();
        for (int k = HEADER; k < plans.length; ++k) {
            u32 word = plan[k];
            bool longer = steps.lengthens[word] && least_working + terms <= plans.order;
            bool small = steps.states[word] * (terms + longer) <= ROOM;
            side ^= 1;
            u64* next = small ? small_layers[side] : large_layers + side * (spill.per_team / 2);
            take_step<TEAM>(steps, word, layer, terms, next, terms + longer);
            layer = next;
            terms += longer;
            meet<TEAM>();
        }
        for (int working = member; working <= plans.order; working += TEAM) {
            u32 power = working - least_working;
            plans.found[graph * (plans.order + 1) + working] =
                power < (u32)terms ? layer[FINISHED * terms + power] : 0;
        }
        meet<TEAM>();
    }
}

extern "C" __global__ void run_small_frontier_plans(Plans plans, Spill spill, Steps steps) {
    __shared__ u64 layers[WARPS][2][WARP_ROOM];
    run_frontiers<WARP>(plans, spill, steps, layers[threadIdx.x / WARP]);
}

extern "C" __global__ void run_frontier_plans(Plans plans, Spill spill, Steps steps) {
    __shared__ u64 layers[2][BLOCK_ROOM];
    run_frontiers<THREADS>(plans, spill, steps, layers);
}

extern "C" __global__ void run_small_subsets_plans(Plans plans, Spill spill) {
    __shared__ WarpMemory memories[WARPS];
    int team = thread_index() / WARP;
    for (i64 row = team; team < spill.teams && row < plans.graphs; row += spill.teams) {
        const u32* plan = plans.words + row * plans.length;
        u32* own_spill = (u32*)(spill.words + team * spill.per_team);
        SmallGraph graph{memories[threadIdx.x / WARP], own_spill, (int)plan[NODES] - 1};
        solve(graph, plan + HEADER, plans.length - HEADER);
        for (int power = threadIdx.x % WARP; power <= plans.order; power += WARP)
            plans.found[row * (plans.order + 1) + power] = graph.term(plan[TERMINAL_MASK], power);
        __syncwarp();
    }
}

// A set that holds node 0 is numbered by its other nodes, so number s is the mask 2s + 1.
struct Subsets {
    u64* inside;     // [mask]: the weight of its edges
    u64* connected;  // [set, power]: its connected subgraphs, in powers of 1 + x
    i64 terms;
};

// A term of the count of a set's subgraphs in which node 0's piece is `piece`.
__device__ inline u64 with_piece(const Subsets& subsets, u32 set, u32 piece, u32 power) {
    u64 own_power = power - subsets.inside[2 * (set - piece)];
    bool exists = own_power <= subsets.inside[2 * piece + 1];
    return exists ? subsets.connected[piece * subsets.terms + own_power] : 0;
}

// A warp takes a set, and a lane a term.
__device__ inline void count_connected(const Subsets& subsets, u32 set) {
    u32 top = subsets.inside[2 * set + 1];
    for (u32 power = threadIdx.x % WARP; power <= top; power += WARP) {
        u64 count = power == top;
        for (u32 piece = set; piece;) {
            piece = (piece - 1) & set;
            count -= with_piece(subsets, set, piece, power);
        }
        subsets.connected[set * subsets.terms + power] = count;
    }
}

extern "C" __global__ void run_subsets_plans(Plans plans, Spill spill) {
    u64* memory = spill.words + blockIdx.x * spill.per_team;
    for (i64 graph = blockIdx.x; graph < plans.graphs; graph += spill.teams) {
        const u32* plan = plans.words + graph * plans.length;
        u32 nodes = plan[NODES], everyone = (1u << (nodes - 1)) - 1;
        Subsets subsets = {memory, memory + (1 << nodes), plans.order + 1};
        for (u32 mask = threadIdx.x; mask < 1u << nodes; mask += THREADS)
            subsets.inside[mask] = edges_inside(mask, plan + HEADER, plans.length - HEADER);
        __syncthreads();
        for (u32 size = 0; size < nodes; ++size) {
            for (u32 set = threadIdx.x / WARP; set <= everyone; set += THREADS / WARP)
                if ((u32)__popc(set) == size) count_connected(subsets, set);
            __syncthreads();
        }
        u32 terminals = plan[TERMINAL_MASK] >> 1;
        for (int power = threadIdx.x; power <= plans.order; power += THREADS) {
            u64 count = 0;
            for (u32 piece = terminals; piece <= everyone; piece = (piece + 1) | terminals)
                count += with_piece(subsets, everyone, piece, power);
            plans.found[graph * (plans.order + 1) + power] = count;
        }
        __syncthreads();
    }
}
