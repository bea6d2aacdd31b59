// Weights near given shares: the twin of mincone/core/search/rounding.py, in floating point.
#include <cmath>

#include "search.hpp"

namespace mincone {
namespace {

// Ranges err on the wide side, so that a weight at the very end of one is not lost.
constexpr double kMargin = 0x1p-50;

Word roundest(Word low, Word high) {
    const int shift = bit_length((low - 1) ^ high) - 1;
    return high >> shift << shift;
}

// Coprime integers near the descending shares of `total`, as round as can be; or none.
Weights fill(const std::vector<double>& shares, double tol, Word total) {
    const double size = static_cast<double>(total);
    const double down = size * std::max(0.0, 1 - tol - kMargin), up = size * (1 + tol + kMargin);
    const auto range = [&](int at) {
        const auto low = static_cast<std::int64_t>(shares[at] * down) + 1;
        return std::pair(low, static_cast<std::int64_t>(shares[at] * up));
    };
    std::int64_t least = 0, most = 0, left = static_cast<std::int64_t>(total);
    for (int at = count(shares) - 1; at >= 0; --at) {
        const auto [low, high] = range(at);
        if (low > high) return {};
        least += low, most += high;
    }
    if (left < least || most < left) return {};
    Weights chosen(shares.size());
    for (int at = count(shares) - 1; at >= 0; --at) {  // The narrowest ranges choose first.
        const auto [low, high] = range(at);
        least -= low, most -= high;
        left -= chosen[at] = roundest(std::max(low, left - most), std::min(high, left - least));
    }
    make_coprime(chosen);
    return chosen;
}

}  // namespace

std::vector<Word> fitting_totals(const std::vector<double>& shares, double tol, Word limit,
                                 int wanted) {
    std::vector<Word> totals;
    const double down = std::max(0.0, 1 - tol), up = 1 + tol;
    const double stride = (1 - 1e-12) / std::max(shares[0] * up, 1e-18);
    const auto end = static_cast<std::int64_t>(limit);
    for (std::int64_t size = count(shares); size <= end && count(totals) < wanted; ++size) {
        // Skip to where the first share's range reaches its next integer.
        const auto first = static_cast<std::int64_t>(shares[0] * size * down * (1 - 1e-15)) + 1;
        size = std::max(size, static_cast<std::int64_t>(std::min<double>(first * stride, end)));
        std::int64_t least = 0, most = 0;
        const bool each_fits = std::all_of(shares.begin(), shares.end(), [&](double share) {
            const double exact = share * size;
            const auto high = static_cast<std::int64_t>(std::min<double>(exact * up, size));
            const auto low = static_cast<std::int64_t>(exact * down * (1 - 1e-15)) + 1;
            least += low, most += high;
            return low <= high;
        });
        if (each_fits && least <= size && size <= most) totals.push_back(size);
    }
    return totals;
}

std::vector<Weights> roundings(const std::vector<double>& shares, double tol, int round_totals,
                               int small_totals) {
    // At this total every range holds three integers or more, so `fill` succeeds.
    const double enough = std::ceil(2 / (shares.back() * std::min(tol, 0.5)));
    if (!(tol >= 0x1p-40 && (enough + 2 * round_totals) * (1 + tol) <= 0x1p57)) return {};
    const Word safe = static_cast<Word>(enough);
    std::vector<Weights> found;
    // Totals with many trailing zeros make the padding cheap.
    for (Word odd = 1; odd < Word(2 * round_totals); odd += 2) {
        Weights coarsest;
        for (Word total = odd << ceil_log2((safe + odd - 1) / odd);; total /= 2) {
            Weights filled = fill(shares, tol, total);
            if (filled.empty()) break;
            total = sum(coarsest = std::move(filled));
            if (total % 2) break;
        }
        if (!coarsest.empty()) found.push_back(std::move(coarsest));
    }
    const Word limit = std::min(safe, Word(small_totals) << 12);
    for (Word total : fitting_totals({shares.rbegin(), shares.rend()}, tol, limit, small_totals))
        if (Weights filled = fill(shares, tol, total); !filled.empty())
            found.push_back(std::move(filled));
    return found;
}

// Continued fractions. The convergent p/q is off by a relative rest / (q·small), and so are the
// fractions between two convergents, with the same combination of their rests.
std::optional<std::pair<Word, Word>> round_pair(Word large, Word small, double tol) {
    struct Near {
        Word p, q, rest;
        Near plus(Word times, const Near& b) const {
            return {p + times * b.p, q + times * b.q, rest - times * b.rest};
        }
    };
    bool doubt = false;
    const auto at_most = [&](double a, double b) {
        doubt |= std::abs(a - b) <= b * 0x1p-48 && b > 0;
        return a <= b;
    };
    const auto error = [&](const Near& x) { return double(x.rest) / double(x.q) / double(small); };
    Near older{1, 0, large + small}, newer{0, 1, small};
    for (int cones = 1; cones <= kMaxLevels && !doubt; ++cones) {
        const Word limit = Word{1} << cones;
        while (newer.rest) {
            const Near next = older.plus(older.rest / newer.rest, newer);
            if (next.q > limit) break;
            older = std::exchange(newer, next);
        }
        if (!newer.rest) return std::pair(newer.q - newer.p, newer.p);
        // The best within the limit is the last convergent, or the last step towards the next.
        const Near between = older.plus((limit - older.q) / newer.q, newer);
        if (!at_most(newer.p ? std::min(error(newer), error(between)) : error(between), tol))
            continue;
        const Near best = newer.p && at_most(error(newer), error(between)) ? newer : between;
        if (!doubt) return std::pair(best.q - best.p, best.p);
    }
    return {};
}

}  // namespace mincone
