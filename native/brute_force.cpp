// Wang's enumeration of labelled configurations: the twin of mincone/core/search/brute_force.py.
#include <algorithm>

#include "search.hpp"
#include "walk.hpp"

namespace mincone {
namespace {

struct Enumeration {
    const Weights& weights;
    int size;
    Pacer& pacer;
    int mean = count(weights);
    Word total = sum(weights);
    Cones cones{};

    bool repeats(int i, int j, int k) const {
        return std::any_of(cones.begin(), cones.end(), [&](const Cone& cone) {
            const auto [a, b, c] = cone;
            const auto among = [&](int node) { return node == i || node == j || node == k; };
            return (a == i && b == j) || (among(a) && among(b) && among(c));
        });
    }

    bool matches(const Walk& walk) const {
        std::array<Word, kMaxNodes + 1> odds{};
        for (const auto& [i, j, k] : cones)
            for (int factor : {i, j})
                if (factor < mean) odds[factor] += walk.adjugate[0][k - mean];
        for (int input = 0; input < mean; ++input)
            if (odds[input] * total != weights[input] * walk.determinant) return false;
        return true;
    }

    bool attempt(int i, int j, int highest, const Walk& walk) {
        const int step = count(cones), k = mean + step;
        const bool last = step + 1 == size;
        highest = std::max(highest, j);
        if (i == k || j == k || highest >= mean + size || (!last && highest <= k)) return false;
        const int a = std::max(i - mean, kExit), b = std::max(j - mean, kExit);
        const Word determinant = walk.determinant_with(step, a, b);
        if (determinant < total || (last && determinant % total) || repeats(i, j, k)) return false;
        Walk next;
        walk.connect(step, a, b, last ? 1 : size, next);
        cones.emplace_back(i, j, k);
        if (last ? matches(next) : extend(highest, next)) return true;
        cones.pop_back();
        return false;
    }

    bool extend(int highest, const Walk& walk) {
        if (!pacer.go_on(200)) return false;
        for (int i = 0; i <= highest; ++i)
            for (int j = i + 1; j <= highest + 1; ++j)
                if (attempt(i, j, highest, walk)) return true;
        return attempt(highest + 1, highest + 2, highest, walk);
    }
};

}  // namespace

Outcome brute_force(const Weights& weights, int size, Pacer& pacer) {
    if (count(weights) > size + 1 || sum(weights) > Word{1} << size) return {{}, true};
    Enumeration search{weights, size, pacer};
    search.extend(count(weights), Walk(size));
    return {search.cones, pacer.running()};
}

}  // namespace mincone
