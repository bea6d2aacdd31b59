// For each small sum, every tuple whose minimum size is small, with a skeleton that attains it.
//
// The atlas is one section for each sum. A section holds unsigned LEB128 numbers: the size up to
// which it is complete; the count of skeletons; for each skeleton its size, then two edges for
// each node in one number; the count of tuples; and for each tuple, the gap from the last key to
// its key, and its skeleton.
#pragma once

#include <array>
#include <atomic>
#include <mutex>
#include <string>
#include <string_view>

#include "common.hpp"
#include "eights.hpp"

namespace mincone {

constexpr int kAtlasSize = 7;  // every tuple with so few cones is in the atlas, whatever its sum
constexpr int kMaxTabledSum = 1 << kAtlasSize;
constexpr int kMaxTabledSize = 9;

// Seven bits for each of up to ten descending weights but the first, which the sum determines.
inline Word atlas_key(const Word* weights, int length) {
    Word key = 0;
    for (int i = length - 1; i > 0; --i) key = key << 7 | weights[i];
    return key;
}

// The section for each sum s, complete up to sizes[s], by exhaustive enumeration. Its bytes
// depend on neither the platform nor the other sums.
std::vector<std::string> build_atlas(const std::vector<int>& sizes, Pacer& pacer);

// Takes coprime weights in descending order. Any number of threads may read it.
class Atlas {
  public:
    // Its own sections are indexed by the sum.
    Atlas(std::vector<std::string> sections, std::vector<std::string> of_eights);

    const Eights eights;  // Too slow to ask at each step of a search.

    // The minimum size, or 0 outside the atlas.
    int minimum(const Word* weights, int length, Word total) const;
    // A tuple with this sum that is outside the atlas needs at least this many cones.
    int floor(Word total) const {
        return total > kMaxTabledSum ? kAtlasSize + 1 : sections_[total].complete + 1;
    }
    // Minimal cones, or none outside the atlas.
    Cones cones(const Weights& weights) const;
    int tuples() const;

  private:
    struct Shape {
        std::uint8_t size;
        std::array<std::uint8_t, kMaxTabledSize> edges;
    };
    struct Section {
        int complete = 0;
        std::string text;
        std::atomic<bool> decoded{false};  // A section is decoded when it is first needed.
        std::vector<Shape> skeletons;
        std::vector<Word> keys;  // sorted
        std::vector<std::uint32_t> witnesses;
        std::vector<bool> filter;  // by hash of the key; small enough to stay in the cache
    };

    const Section& section(Word total) const;
    const Shape* witness(const Word* weights, int length, Word total) const;

    mutable std::array<Section, kMaxTabledSum + 1> sections_;
    mutable std::mutex decoding_;
};

}  // namespace mincone
