// The best few distinct candidates of one level of a beam search.
#pragma once

#include <algorithm>
#include <limits>

#include "common.hpp"

namespace mincone {

template <class Move>
class Shortlist {
  public:
    struct Entry {
        int score;  // lower is better
        int parent;
        Word hash;  // of the state reached; breaks ties
        Move move;
    };

    explicit Shortlist(int width)
        : width_(width), recent_(Word{1} << ceil_log2(std::max(8 * width, 256))) {}

    bool wants(int score) const { return score <= cutoff_; }

    void offer(const Entry& entry) {
        // Most repeats stop here. Those that slip through go in the final pass.
        Word& slot = recent_[entry.hash & (recent_.size() - 1)];
        if (std::exchange(slot, entry.hash) == entry.hash) return;
        entries_.push_back(entry);
        if (count(entries_) >= 2 * width_ + 16) trim();
    }

    // The survivors, best first. The list is then ready for the next level.
    std::vector<Entry> take() {
        trim();
        std::sort(entries_.begin(), entries_.end(), better);
        const auto same = [](const Entry& a, const Entry& b) { return a.hash == b.hash; };
        entries_.erase(std::unique(entries_.begin(), entries_.end(), same),
                          entries_.end());
        cutoff_ = std::numeric_limits<int>::max();
        return std::exchange(entries_, {});
    }

  private:
    // A total order, so that every standard library keeps the same entries.
    static bool better(const Entry& a, const Entry& b) {
        return std::tie(a.score, a.hash, a.parent, a.move) <
               std::tie(b.score, b.hash, b.parent, b.move);
    }

    void trim() {
        if (count(entries_) <= width_) return;
        std::nth_element(entries_.begin(), entries_.begin() + width_ - 1, entries_.end(),
                         better);
        entries_.resize(width_);
        cutoff_ = entries_.back().score;
    }

    int width_;
    int cutoff_ = std::numeric_limits<int>::max();
    std::vector<Word> recent_;
    std::vector<Entry> entries_;
};

// The moves that lead to entry `index` of the last level, in order.
template <class Entry>
auto moves_to(const std::vector<std::vector<Entry>>& levels, int index) {
    std::vector<decltype(Entry::move)> moves(levels.size());
    for (int level = count(levels) - 1; level >= 0; --level) {
        moves[level] = levels[level][index].move;
        index = levels[level][index].parent;
    }
    return moves;
}

// 16·log₂(x), to within about 1.4, in integers so that it is the same everywhere.
inline int log2_sixteenths(Word x) {
    const int length = bit_length(x);
    return 16 * (length - 1) + static_cast<int>((x << (64 - length)) >> 59 & 15);
}

}  // namespace mincone
