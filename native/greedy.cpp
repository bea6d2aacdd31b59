// Wang's Heuristic with both greedy strategies: the twin of mincone/core/search/greedy.py.
#include <algorithm>

#include "reduction.hpp"
#include "search.hpp"

namespace mincone {
namespace {

struct Offer {
    int merit, i, j;  // i < j
    int owner;

    Offer(int merit, int a, int b, int owner)
        : merit(merit), i(std::min(a, b)), j(std::max(a, b)), owner(owner) {}
    bool operator<(const Offer& other) const {
        return std::tie(merit, other.i, other.j) < std::tie(other.merit, i, j);
    }
};

class Offers {
  public:
    Offers() { heap_.reserve(16); }
    bool empty() const { return heap_.empty(); }
    void clear() { heap_.clear(); }
    void push(const Offer& offer) {
        heap_.push_back(offer);
        std::push_heap(heap_.begin(), heap_.end());
    }
    Offer pop() {
        std::pop_heap(heap_.begin(), heap_.end());
        const Offer best = heap_.back();
        heap_.pop_back();
        return best;
    }

  private:
    std::vector<Offer> heap_;
};

class PowerTwo {
  public:
    explicit PowerTwo(Reduction& state) : state_(state) { row_.reserve(16); }
    void restart() { offers_.clear(); }

    Word step() {
        while (true) {
            if (offers_.empty()) start_level();
            const Offer best = offers_.pop();
            const int first = best.owner, second = row_[first].after;
            if (second < 0 || row_[first].node + row_[second].node != best.i + best.j) continue;
            const int left = row_[first].before, right = row_[second].after;
            row_[first].after = row_[second].after = -1;
            if (left >= 0) row_[left].after = right;
            if (right >= 0) row_[right].before = left;
            if (left >= 0 && right >= 0) offer(left, right);
            state_.combine(best.i, best.j, std::min(row_[first].weight, row_[second].weight));
            return 100;
        }
    }

  private:
    struct Link {
        Word weight;
        int node, before, after;
    };

    void offer(int first, int second) {
        const int merit = valuation(row_[first].weight ^ row_[second].weight);
        offers_.push({merit, row_[first].node, row_[second].node, first});
    }

    void start_level() {
        row_.clear();
        const Word bit = state_.lowest_bit();
        for (int node : state_.live())
            if (state_.weight(node) & bit) row_.push_back({state_.weight(node), node, -1, -1});
        std::sort(row_.begin(), row_.end(), [](const Link& a, const Link& b) {
            const Word differ = a.weight ^ b.weight;
            return (b.weight & differ & (~differ + 1)) != 0;
        });
        for (int at = 1; at < count(row_); ++at) {
            row_[at - 1].after = at;
            row_[at].before = at - 1;
            offer(at - 1, at);
        }
    }

    Reduction& state_;
    std::vector<Link> row_;
    Offers offers_;
};

class CommonOne {
  public:
    explicit CommonOne(Reduction& state) : state_(state) {}
    void restart() {
        offers_.clear();
        known_ = 0;
    }

    Word step() {
        work_ = 0;
        for (; known_ < state_.nodes(); ++known_)
            if (state_.weight(known_)) offer(known_);
        while (true) {
            const Offer best = offers_.pop();
            if (!state_.weight(best.owner)) continue;
            const Word shared = state_.weight(best.i) & state_.weight(best.j);
            if (popcount(shared) == best.merit) {
                offers_.push(best);
                state_.combine(best.i, best.j, shared);
                return work_;
            }
            offer(best.owner);
        }
    }

  private:
    void offer(int node) {
        int most = -1, partner = -1;
        const Word weight = state_.weight(node);
        for (int other : state_.live()) {
            const int common = popcount(weight & state_.weight(other));
            if (common >= most && other != node && (common > most || other < partner))
                most = common, partner = other;
        }
        work_ += state_.live().size();
        offers_.push({most, node, partner, node});
    }

    Reduction& state_;
    Offers offers_;
    int known_ = 0;
    Word work_ = 0;
};

template <class Chooser>
Cones run(const Weights& weights, Pacer& pacer) {
    Reduction state(weights);
    Chooser chooser(state);
    while (true) {
        if (state.settle()) chooser.restart();
        if (state.done()) return state.take_cones();
        pacer.go_on(chooser.step());  // For Ctrl-C only: there is no result before the end.
    }
}

}  // namespace

Cones greedy(const Weights& weights, Strategy strategy, Pacer& pacer) {
    return strategy == Strategy::power_two ? run<PowerTwo>(weights, pacer)
                                           : run<CommonOne>(weights, pacer);
}

}  // namespace mincone
