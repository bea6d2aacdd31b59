// Every tuple whose minimum size is at most kAtlasSize, with a skeleton that attains it.
#pragma once

#include <string>
#include <string_view>

#include "common.hpp"

namespace mincone {

constexpr int kAtlasSize = 7;

class Atlas {
  public:
    // The file's contents, by exhaustive enumeration. The same bytes on every platform.
    static std::string build(Pacer& pacer);

    explicit Atlas(std::string_view file);

    // The minimum size for coprime weights in descending order, or 0 outside the atlas.
    int minimum(const Word* weights, int length) const;
    // Minimal cones for coprime weights in descending order, or none outside the atlas.
    Cones cones(const Weights& weights) const;
    int tuples() const { return count(keys_); }

  private:
    Word witness(const Word* weights, int length) const;

    std::vector<Word> skeletons_;
    std::vector<Word> keys_;  // sorted
    std::vector<std::uint16_t> witnesses_;
    std::vector<bool> filter_;  // by hash of the key; small enough to stay in the cache
};

}  // namespace mincone
