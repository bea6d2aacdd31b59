// The optimal algorithm for two weights, and for three whose sum is a power of two.
#include <stdexcept>

#include "search.hpp"

namespace mincone {

Cones halving(const Weights& weights) {
    const int mean = count(weights);
    const Word total = sum(weights);
    if (mean > 3 || (mean == 3 && padding(total)))
        throw std::invalid_argument("halving needs two weights, or three with a dyadic sum");
    Word s[3] = {weights[0], weights[1], mean == 3 ? weights[2] : padding(total)};
    int nodes[3] = {0, 1, 2};
    Cones cones;
    for (int step = 1, steps = ceil_log2(total); step <= steps; ++step) {
        int small = s[0] & 1 ? 0 : 1, large = s[2] & 1 ? 2 : 1;
        if (s[large] < s[small]) std::swap(small, large);
        const int node = step == steps ? mean : mean + step;
        cones.emplace_back(nodes[small], nodes[large], node);
        nodes[small] = node;
        s[large] = (s[large] - s[small]) / 2;
        s[3 - small - large] /= 2;
    }
    return cones;
}

}  // namespace mincone
