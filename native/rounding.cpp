// The scan for small common denominators within a tolerance.
#include <algorithm>

#include "search.hpp"

namespace mincone {

std::vector<Word> fitting_totals(const std::vector<double>& shares, double tol, Word limit,
                                 int wanted) {
    std::vector<Word> totals;
    const double down = std::max(0.0, 1 - tol), up = 1 + tol;
    for (Word total = shares.size(); total <= limit && count(totals) < wanted; ++total) {
        const auto size = static_cast<std::int64_t>(total);
        std::int64_t least = 0, most = 0;
        const bool each_fits = std::all_of(shares.begin(), shares.end(), [&](double share) {
            const double exact = share * size;
            const auto high = static_cast<std::int64_t>(std::min<double>(exact * up, size));
            const auto low = static_cast<std::int64_t>(exact * down * (1 - 1e-15)) + 1;
            least += low, most += high;
            return low <= high;
        });
        if (each_fits && least <= size && size <= most) totals.push_back(total);
    }
    return totals;
}

}  // namespace mincone
