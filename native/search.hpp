// The kernel's searches. Those with a twin in mincone/core/search are explained there.
#pragma once

#include <algorithm>
#include <optional>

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

// The cones of one of several tuples.
struct Winner {
    int root = 0;
    Cones cones{};
};

// The beam's estimate of what the weights will cost, in its own units. Lower is better.
int promise(const Weights& weights);

// These return cones only if they find fewer than `below`.
Cones descent(const Weights& weights, const Atlas& atlas, int below, Budget budget, Pacer& pacer);
Winner beam(const std::vector<Weights>& roots, int below, Budget budget, Pacer& pacer);
Cones padded_first(const Weights& weights, int below, Pacer& pacer);
Cones tower(const Weights& weights, int below);
Cones chain(const Weights& weights, int below);

// Gives the inputs and the mean these numbers, and counts the auxiliaries from `fresh`.
Cones rename(Cones cones, const std::vector<int>& inputs, int mean, int fresh);

// The first `wanted` totals up to `limit` that integers can sum to while each stays within a
// relative `tol` of its share. Floating point: the caller checks them exactly.
std::vector<Word> fitting_totals(const std::vector<double>& shares, double tol, Word limit,
                                 int wanted);
// Integers near descending shares, for so many totals of each kind. None if doubles are too coarse.
std::vector<Weights> roundings(const std::vector<double>& shares, double tol, int round_totals,
                               int small_totals);
// The most accurate pair among those within `tol` that need the fewest cones. None if a
// comparison is too close for doubles.
std::optional<std::pair<Word, Word>> round_pair(Word large, Word small, double tol);

}  // namespace mincone
