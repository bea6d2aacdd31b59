// A beam search over moves of one cone each, from a tuple down into the atlas.
//
// Unlike the padded beam it leaves the total free, so it can end in any of the atlas's cyclic
// configurations. That is where small sums gain.
//
// Many large weights are far from the atlas. There it foresees which weights will cancel in many
// bits. On a small budget it pays for that by making only the moves that clear a lowest bit.
#include <array>
#include <cstdlib>

#include "reduction.hpp"
#include "search.hpp"
#include "shortlist.hpp"

namespace mincone {
namespace {

constexpr int kMaxLength = 16;
constexpr int kMergeAbove = 9;  // longer tuples have their equal weights merged first
constexpr int kFarLength = 7, kFarBits = 16;  // a tuple with so many of both starts far away
constexpr int kNearBits = 8;                  // and is near once its sum has no more than these
constexpr int kLeastFullWidth = 100;          // Below it, fewer moves in a wider beam do better.
constexpr int kTarget = -1;  // in place of j: average weight i with the target itself
constexpr int kPeel = -2;    // in place of j: the target is the mean of weight i and a new target

using Move = std::tuple<Word, std::int8_t, std::int8_t>;  // amount, i, j
using Entry = Shortlist<Move>::Entry;

struct State {
    std::array<Word, kMaxLength + 1> weight;  // descending and coprime, once tidied
    int length;
    Word total;

    // Appends the new node's weight, or for a peel that of the old target. Zeros stay in place.
    void apply(const Move& move) {
        const auto [amount, i, j] = move;
        if (j == kPeel) {  // `amount` is twice what is taken, since the total may be odd.
            for (int k = 0; k < length; ++k) weight[k] *= 2;
            weight[length++] = 2 * (amount - total);
            total = amount;
        } else {
            weight[length++] = 2 * amount;
            if (j == kTarget) total += amount;
            else weight[j] -= amount;
        }
        weight[i] -= amount;
    }

    // No move creates an odd common factor, so a shift makes the weights coprime again.
    void tidy() {
        Word bits = 0;
        for (int k = 0; k < length; ++k) bits |= weight[k];
        const int shift = valuation(bits);
        total >>= shift;
        int kept = 0;
        for (int k = 0; k < length; ++k) {
            const Word value = weight[k] >> shift;
            if (!value) continue;
            int at = kept++;
            for (; at && weight[at - 1] < value; --at) weight[at] = weight[at - 1];
            weight[at] = value;
        }
        length = kept;
    }

    int lower_bound() const { return std::max(length - 1, ceil_log2(total)); }

    // An estimate of the cones still needed: mostly the bits of each weight, and of the padding,
    // down to the last 1. The coefficients were fitted on random tuples of 3 to 8 weights.
    int score() const {
        const int scale = log2_sixteenths(total), levels = ceil_log2(total);
        int score = 72 * scale + length * (15 * scale + 768);
        for (int k = 0; k < length; ++k) {
            const int zeros = valuation(weight[k]);
            score += log2_sixteenths(weight[k]) - 256 * zeros;
            if (k && weight[k] == weight[k - 1]) score -= 72 * (levels - zeros);
        }
        if (const Word gap = padding(total)) score += 256 * (levels - valuation(gap) + 2);
        return score;
    }

    // Two weights whose odd parts agree in their last bits will lose those in one move, once they
    // have as many zeros. The coefficients were fitted on random tuples of 10 weights.
    static int kinship(Word odd, int zeros, Word other, int its_zeros, int levels) {
        const Word end = Word{1} << (levels - std::max(zeros, its_zeros));
        return 80 * (valuation((odd ^ other) | end) - 2) - 70 * std::abs(zeros - its_zeros);
    }

    // The estimate far from the atlas.
    int far_score() const {
        std::array<Word, kMaxLength + 2> odd;
        std::array<int, kMaxLength + 2> zeros, gain{};
        const int levels = ceil_log2(total), padded = padding(total) > 0;
        for (int i = 0; i < length + padded; ++i) {
            const Word own = i < length ? weight[i] : 0 - total;
            odd[i] = own >> (zeros[i] = valuation(own));
            for (int j = 0; j < i; ++j) {
                const int pair = kinship(odd[i], zeros[i], odd[j], zeros[j], levels);
                gain[i] = std::max(gain[i], pair), gain[j] = std::max(gain[j], pair);
            }
        }
        const int plain = score() - (20 + length) * log2_sixteenths(total) + 200 * padded;
        return plain - std::accumulate(gain.begin(), gain.end(), 0);
    }

    // About the most that joining two different weights can take off that, at a tenth of the cost.
    int likely_gain(int i, int j) const {
        const Word rest = weight[i] - weight[j];
        const int zeros = valuation(rest), levels = ceil_log2(total);
        int best = 0;
        for (int k = 0; k < length; ++k) {
            const int its = valuation(weight[k]);
            if (k != i) best = std::max(best, kinship(rest >> zeros, zeros, weight[k] >> its, its + (k == j), levels));
        }
        return 256 * (1 + zeros - valuation(weight[i])) + 2 * best + 200;
    }

    Word hash() const {
        Word hash = 0;
        for (int k = 0; k < length; ++k) hash = (hash + weight[k]) * 0x9e3779b97f4a7c15 + 1;
        return scramble(hash);
    }

    // Moves on different weights commute, so if they are to be `few`, only the first odd one moves.
    template <class Visit>
    void for_each_move(bool few, Visit&& visit) const {
        const Word gap = padding(total);
        const bool room = length < kMaxLength;
        for (int i = 0; i < length; ++i) {
            if ((i && weight[i] == weight[i - 1]) || (few && !(weight[i] & 1))) continue;
            for (int j = i + 1; j < length; ++j) {
                if ((j > i + 1 && weight[j] == weight[j - 1]) || (few && !(weight[j] & 1))) continue;
                visit(Move(weight[j], i, j));
            }
            if (!few || total & 1) {
                if (!((total + weight[i]) >> (kMaxLevels - 2))) visit(Move(weight[i], i, kTarget));
                if (room && gap && gap < weight[i]) visit(Move(gap, i, kTarget));
            }
            if (few) break;
        }
        if (2 * weight[0] < total) return;
        visit(Move(total, 0, kPeel));
        if (2 * weight[0] > total) visit(Move(2 * weight[0], 0, kPeel));
        if (room && gap && total + gap < 2 * weight[0]) visit(Move(total + gap, 0, kPeel));
    }

    // The moves that raise the total by any amount, and so reach the tables of other sums. They
    // are too many to try, except as the first move on a few small weights.
    template <class Visit>
    void for_each_opening(Visit&& visit) const {
        if (length > 5 || total > kMaxTabledSum) return;
        for (Word raised = total + 1; raised <= kMaxTabledSum; ++raised) {
            for (int i = 0; i < length && raised - total < weight[i]; ++i)
                visit(Move(raised - total, i, kTarget));
            if (raised < 2 * weight[0]) visit(Move(raised, 0, kPeel));
        }
    }
};

// Tidies the state, and keeps each node beside its weight.
void tidy(State& state, std::vector<int>& nodes) {
    std::vector<std::pair<Word, int>> order;
    for (int k = 0; k < state.length; ++k) order.emplace_back(state.weight[k], nodes[k]);
    std::sort(order.begin(), order.end(), std::greater<>());
    state.tidy();
    nodes.resize(state.length);
    for (int k = 0; k < state.length; ++k) nodes[k] = order[k].second;
}

State state_of(const Reduction& start, std::vector<int>& nodes) {
    State state{{}, 0, start.total()};
    for (int node : nodes = start.live()) state.weight[state.length++] = start.weight(node);
    tidy(state, nodes);
    return state;
}

Cones replay(const Reduction& start, int target, const std::vector<Move>& moves,
             const Atlas& atlas) {
    std::vector<int> nodes;
    State state = state_of(start, nodes);
    int fresh = start.nodes();
    Cones cones = start.cones();
    for (const Move& move : moves) {
        const auto [amount, i, j] = move;
        if (j == kPeel) {
            cones.emplace_back(nodes[i], fresh, target);
            nodes.push_back(std::exchange(target, fresh++));
        } else {
            cones.emplace_back(nodes[i], j == kTarget ? target : nodes[j], fresh);
            nodes.push_back(fresh++);
        }
        state.apply(move);
        tidy(state, nodes);
    }
    const Cones rest = atlas.cones({state.weight.begin(), state.weight.begin() + state.length});
    nodes.push_back(target);
    for (int k = 1; k < count(rest); ++k) nodes.push_back(fresh++);
    for (const auto& [i, j, k] : rest) cones.emplace_back(nodes[i], nodes[j], nodes[k]);
    return cones;
}

}  // namespace

Cones descent(const Weights& weights, const Atlas& atlas, int below, Budget budget, Pacer& pacer) {
    Reduction merged(weights);
    while (count(merged.live()) > kMergeAbove && merged.merge_twins()) {
    }
    if (count(merged.live()) >= kMaxLength || merged.total() >> (kMaxLevels - 2)) return {};
    std::vector<int> nodes;
    const State start = state_of(merged, nodes);
    below -= count(merged.cones());
    if (const int size = atlas.minimum(start.weight.data(), start.length, start.total))
        return size < below ? replay(merged, count(weights), {}, atlas) : Cones{};
    const Word step = Word(start.length + 2) * (start.length + 2) / 2;
    const Word depth = std::max(below - kAtlasSize - 2, 1);
    bool far = start.length >= kFarLength && start.total >> kFarBits;
    const bool few = far && budget.width_for(step * depth) < kLeastFullWidth;
    const int width = budget.width_for((few ? start.length - 2 : step) * depth);
    if (width < 1) return {};
    Shortlist<Move> shortlist(width);
    std::vector<State> states{start}, following;
    std::vector<std::vector<Entry>> levels;
    std::vector<Move> best;
    // Every state in the beam is outside the atlas, so it needs more than kAtlasSize cones.
    for (int spent = 1; spent + kAtlasSize < below && !states.empty(); ++spent) {
        far = far && states[0].total >> kNearBits;
        for (int parent = 0; parent < count(states) && spent + kAtlasSize < below; ++parent) {
            if (!pacer.go_on(50 * step, double(spent) / below)) break;
            if (spent - 1 + atlas.floor(states[parent].total) >= below) continue;
            const auto visit = [&](const Move& move) {
                if (const auto [amount, i, j] = move; far && !few && spent > 1 && j >= 0) {
                    const int own = levels.back()[parent].score;
                    if (amount < states[parent].weight[i] &&
                        !shortlist.wants(own - states[parent].likely_gain(i, j)))
                        return;
                }
                State next = states[parent];
                next.apply(move);
                next.tidy();
                if (spent + next.lower_bound() >= below) return;
                if (const int rest = atlas.minimum(next.weight.data(), next.length, next.total)) {
                    if (spent + rest >= below) return;
                    below = spent + rest;
                    (best = moves_to(levels, parent)).push_back(move);
                } else if (spent + atlas.floor(next.total) < below) {
                    const int score = far ? next.far_score() : next.score();
                    if (shortlist.wants(score)) shortlist.offer({score, parent, next.hash(), move});
                }
            };
            states[parent].for_each_move(far && few, visit);
            if (spent == 1) states[parent].for_each_opening(visit);
        }
        levels.push_back(shortlist.take());
        following.clear();
        for (const Entry& entry : levels.back()) {
            following.push_back(states[entry.parent]);
            following.back().apply(entry.move);
            following.back().tidy();
        }
        states.swap(following);
    }
    return best.empty() ? Cones{} : replay(merged, count(weights), best, atlas);
}

}  // namespace mincone
