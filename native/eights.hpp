// The skeletons of eight cones, for the sums whose tuples are too many for the atlas to list.
//
// There is one section for each determinant. It holds eight bytes for each skeleton, with two edges
// in each byte as in the atlas. A skeleton is left out if another gives all its tuples.
#pragma once

#include <bitset>
#include <mutex>
#include <string>

#include "skeleton.hpp"

namespace mincone {

constexpr int kEight = 8;
constexpr int kMaxEightSum = 1 << kEight;
constexpr int kLeastEightSum = 101;  // Below it, the atlas has every tuple of eight cones.

// The section for each determinant from 0.
std::vector<std::string> build_eights(Pacer& pacer);

// Any number of threads may read it.
class Eights {
  public:
    explicit Eights(std::vector<std::string> sections);

    // Whether `cones` settles if eight are enough for weights with this sum.
    static bool covers(Word total) { return kLeastEightSum <= total && total <= kMaxEightSum; }
    // For coprime weights in descending order that need eight or more. None if they need more.
    Cones cones(const Weights& weights) const;

  private:
    using Sums = std::bitset<kMaxEightSum + 1>;
    struct Entry {
        Sums sums;  // of all subsets of its odds
        std::uint8_t exits;
        std::array<std::uint8_t, kEight + 1> odds;  // descending
    };
    struct Section {
        std::string text;
        std::once_flag decoded;  // when it is first needed
        std::vector<Entry> entries;
    };

    const Section& section(int determinant) const;

    mutable std::array<Section, kMaxEightSum + 1> sections_;
};

}  // namespace mincone
