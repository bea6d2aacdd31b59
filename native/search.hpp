// The kernel's searches. Those with a twin in mincone/search are explained there.
#pragma once

#include <algorithm>

#include "atlas.hpp"
#include "common.hpp"

namespace mincone {

enum class Strategy { power_two, common_one };

// `complete` is false if the search stopped before it had seen everything.
struct Outcome {
    Cones cones;
    bool complete;
};

Cones halving(const Weights& weights);
Cones greedy(const Weights& weights, Strategy strategy, Pacer& pacer);
Outcome traversal(const Weights& weights, Strategy strategy, int max_states, Pacer& pacer);

// These two look for exactly `size` cones.
Outcome brute_force(const Weights& weights, int size, Pacer& pacer);
Outcome exact(const Weights& weights, int size, int threads, Pacer& pacer);

// A beam keeps `width` states a level, or fewer where that would try more than about `moves`.
struct Budget {
    int width;
    Word moves;

    int width_for(Word moves_per_state) const {
        return static_cast<int>(std::min<Word>(width, moves / moves_per_state));
    }
};

// These two return cones only if they find fewer than `below`.
Cones descent(const Weights& weights, const Atlas& atlas, int below, Budget budget, Pacer& pacer);
Cones beam(const Weights& weights, int below, Budget budget, Pacer& pacer);

// The first `wanted` totals up to `limit` that integers can sum to while each stays within a
// relative `tol` of its share. Floating point: the caller checks them exactly.
std::vector<Word> fitting_totals(const std::vector<double>& shares, double tol, Word limit,
                                 int wanted);

}  // namespace mincone
