// The Heuristic over every pair that a strategy allows: the twin of mincone/core/search/traversal.py.
#include <algorithm>
#include <unordered_map>

#include "reduction.hpp"
#include "search.hpp"

namespace mincone {
namespace {

struct HashWeights {
    std::size_t operator()(const Weights& weights) const {
        Word hash = 0;
        for (Word weight : weights) hash = scramble(hash + weight);
        return hash;
    }
};

struct Traversal {
    Strategy strategy;
    int max_states;
    Pacer& pacer;
    Outcome best;
    std::unordered_map<Weights, int, HashWeights> needs_at_least{};

    void visit(Reduction& state) {
        state.settle();
        const int spent = count(state.cones());
        if (state.done()) {
            if (spent < count(best.cones)) best.cones = state.cones();
            return;
        }
        const Word bit = state.lowest_bit();
        const int floor = std::max(count(state.live()) - 1, ceil_log2(state.total() / bit));
        if (spent + floor >= count(best.cones)) return;
        Weights key;
        for (int node : state.live()) key.push_back(state.weight(node) / bit);
        std::sort(key.begin(), key.end());
        int& needed = needs_at_least[key];
        if (spent + needed >= count(best.cones)) return;
        for (int a = 0; a < count(key); ++a) {
            for (int b = a + 1; b < count(key); ++b) {
                const Word shared = key[a] & key[b];
                const Word amount = strategy == Strategy::common_one ? shared : shared % 2 * key[a];
                if (!amount) continue;
                if (!pacer.go_on(500) || count(needs_at_least) > max_states) best.complete = false;
                if (!best.complete) return;
                Reduction next = state;
                next.combine(state.holder(key[a] * bit), state.holder(key[b] * bit), amount * bit);
                visit(next);
            }
        }
        needed = count(best.cones) - spent;
    }
};

}  // namespace

Outcome traversal(const Weights& weights, Strategy strategy, int max_states, Pacer& pacer) {
    Traversal search{strategy, max_states, pacer, {greedy(weights, strategy, pacer), true}};
    Reduction start(weights);
    search.visit(start);
    return search.best;
}

}  // namespace mincone
