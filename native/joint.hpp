// A small mediated set that holds several points, among the points of a grid.
#pragma once

#include <optional>

#include "common.hpp"

namespace mincone {

using Code = std::int64_t;  // a point as one number, which adds as the point does

struct Joint {
    std::optional<std::vector<int>> extras;  // the set's further points, if few enough were found
    int least;                               // proven: no set on this grid has fewer of them
};

// The grid lists the vertices, the targets and then all other points. It looks for at least
// `least` and fewer than `below` further points, beginning with those in `start`.
Joint joint(const std::vector<Code>& grid, int vertices, int targets, std::vector<int> start,
            int least, int below, Word work, Pacer& pacer);

}  // namespace mincone
