// The methods that run wholly in the kernel, from weights in any order to verified cones.
#include "methods.hpp"

namespace mincone {
namespace {

bool halves(const Weights& weights) {
    return weights.size() == 2 || (weights.size() == 3 && !padding(sum(weights)));
}

// The positive weights' places, heaviest first, and otherwise in order.
std::vector<int> descending_order(const Weights& weights) {
    std::vector<int> order;
    order.reserve(weights.size());
    for (int at = 0; at < count(weights); ++at)
        if (weights[at]) order.push_back(at);
    std::sort(order.begin(), order.end(), [&](int a, int b) {
        return weights[a] != weights[b] ? weights[a] > weights[b] : a < b;
    });
    return order;
}

Placed place(const Weights& weights, const std::vector<int>& order, Cones cones) {
    const int mean = count(weights);
    Placed placed{rename(std::move(cones), order, mean, mean + 1)};
    placed.verified = verify(weights, placed.cones) == Verdict::right;
    return placed;
}

}  // namespace

int proven_lower_bound(const Weights& weights, const Atlas& atlas) {
    const Word total = sum(weights);
    const bool tree = !padding(total) && std::all_of(weights.begin(), weights.end(),
                                                     [](Word w) { return !(w & (w - 1)); });
    const int closed_form = std::max(count(weights) - tree, ceil_log2(total));
    const int floor = atlas.floor(total);
    if (halves(weights) || closed_form >= floor + Eights::covers(total)) return closed_form;
    if (const int size = atlas.minimum(weights.data(), count(weights), total)) return size;
    return floor + (Eights::covers(total) && atlas.eights.cones(weights).empty());
}

bool common_one_fits(const Weights& weights) {
    Word distinct = 1;
    for (int at = 1; at < count(weights); ++at) distinct += weights[at] != weights[at - 1];
    return distinct * bit_length(sum(weights)) <= 1 << 16;
}

Cones known_minimum(const Weights& weights, const Atlas& atlas) {
    if (halves(weights)) return halving(weights);
    const Cones cones = atlas.cones(weights);
    return cones.empty() ? atlas.eights.cones(weights) : cones;
}

Cones automatic(const Weights& weights, const Atlas& atlas, const Effort& effort, Cones best,
                Pacer& pacer) {
    if (Cones cones = known_minimum(weights, atlas); !cones.empty()) return cones;
    const int lower = proven_lower_bound(weights, atlas);
    const auto attempt = [&](auto search) {
        if (count(best) == lower || !pacer.running()) return;
        Cones cones = search(count(best));
        if (!cones.empty() && cones.size() < best.size()) best = std::move(cones);
    };
    if (Cones first = greedy(weights, Strategy::power_two, pacer);
        best.empty() || first.size() < best.size())
        best = std::move(first);
    attempt([&](int below) { return descent(weights, atlas, below, effort.descent, pacer); });
    attempt([&](int below) { return beam({weights}, below, effort.beam, pacer).cones; });
    attempt([&](int below) { return padded_first(weights, below, pacer); });
    if (common_one_fits(weights))
        attempt([&](int) { return greedy(weights, Strategy::common_one, pacer); });
    attempt([&](int below) { return tower(weights, below); });
    attempt([&](int below) { return chain(weights, below); });
    return best;
}

Cones Plan::search(const Weights& weights, Pacer& pacer) const {
    if (strategy == Strategy::common_one && !common_one_fits(weights)) return {};
    if (strategy) return greedy(weights, *strategy, pacer);
    if (efforts.empty()) return known_minimum(weights, *atlas);
    Cones best;
    for (const Effort& effort : efforts)
        best = automatic(weights, *atlas, effort, std::move(best), pacer);
    return best;
}

std::optional<Placed> represent(const Weights& weights, const Plan& plan, Pacer& pacer) {
    const std::vector<int> order = descending_order(weights);
    if (order.size() == 1) return place(weights, order, {});
    Weights sorted;
    sorted.reserve(order.size());
    for (int at : order) sorted.push_back(weights[at]);
    Cones cones = plan.search(sorted, pacer);
    if (cones.empty()) return {};
    Placed placed = place(weights, order, std::move(cones));
    placed.lower_bound = proven_lower_bound(sorted, *plan.atlas);
    return placed;
}

Placed place(const Weights& weights, Cones cones) {
    return place(weights, descending_order(weights), std::move(cones));
}

}  // namespace mincone
