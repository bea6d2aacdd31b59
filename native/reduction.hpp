// A weighted mean on its way to cones: the twin of Reduction in mincone/core/search/greedy.py.
#pragma once

#include "common.hpp"

namespace mincone {

class Reduction {
  public:
    explicit Reduction(const Weights& weights);

    void combine(int i, int j, Word amount);
    bool merge_twins();
    bool peel_largest();
    bool settle();

    Word weight(int node) const { return nodes_[node].weight; }
    int nodes() const { return count(nodes_); }
    const std::vector<int>& live() const { return live_; }  // in no particular order
    Word lowest_bit() const;
    int holder(Word weight) const { return slots_[find(weight)].first; }
    Word total() const { return total_; }
    bool done() const { return done_; }
    const Cones& cones() const { return cones_; }
    Cones take_cones() { return std::move(cones_); }

  private:
    struct Node {
        Word weight = 0;
        int next = -1;   // the next node with the same weight
        int place = -1;  // its position in live_
    };
    struct Slot {  // the nodes that have one weight, in increasing order
        Word weight = 0;
        int first = -1, last = -1;
    };

    void set(int node, Word weight);
    void link(int node);
    void unlink(int node);
    void note_twins(const Slot& slot);
    std::size_t find(Word weight) const;
    void rehash();
    int new_node();
    bool pad();

    std::vector<Node> nodes_;
    std::vector<int> live_;
    std::vector<Slot> slots_;  // open addressing
    std::size_t used_slots_ = 0;
    std::vector<int> twins_;  // a min-heap of first holders; may be outdated
    Word largest_ = 0;        // no weight is larger
    Word total_ = 0;
    int target_;
    bool done_ = false;
    Cones cones_;
};

}  // namespace mincone
