// The random walk on a partly built configuration, in exact integers.
#pragma once

#include <array>

#include "common.hpp"

namespace mincone {

constexpr int kMaxNodes = 14;  // products of two entries must fit 31 bits
constexpr int kExit = -1;      // an edge that leaves the nodes, for an input

// Divides multiples of a positive number by it, with a shift and an inverse modulo 2^32.
class ExactDivisor {
  public:
    explicit ExactDivisor(std::int32_t divisor) : shift_(valuation(divisor)) {
        const std::uint32_t odd = divisor >> shift_;
        inverse_ = 3 * odd ^ 2;  // right in five bits, and each round doubles those
        for (int round = 0; round < 3; ++round) inverse_ *= 2 - odd * inverse_;
    }
    std::int32_t operator()(std::uint32_t multiple) const {
        return static_cast<std::int32_t>((multiple >> shift_) * inverse_);
    }

  private:
    int shift_;
    std::uint32_t inverse_;
};

// With B the edges between nodes, holds the determinant and adjugate of 2I − B. The walk from
// node 0 takes a given exit of node k with probability adjugate[0][k] / determinant. Nodes start
// with two exits each. Adding edges only lowers the determinant, and only raises probabilities.
struct Walk {
    using Row = std::array<std::int32_t, kMaxNodes>;

    int size = 0;
    std::int32_t determinant = 0;
    std::array<Row, kMaxNodes> adjugate;

    Walk() = default;
    explicit Walk(int nodes) : size(nodes), determinant(1 << nodes), adjugate{} {
        for (int k = 0; k < size; ++k) adjugate[k][k] = determinant / 2;
    }

    std::int32_t entry(int row, int column) const {
        return row == kExit ? 0 : adjugate[row][column];
    }

    // The determinant once node k leads to a and b. It is zero if that traps the walk.
    std::int32_t determinant_with(int k, int a, int b) const {
        return determinant - entry(a, k) - entry(b, k);
    }

    // A rank-one update of the first `rows` rows.
    void connect(int k, int a, int b, int rows, Walk& next) const {
        next.size = size;
        next.determinant = determinant_with(k, a, b);
        const ExactDivisor divided(determinant);
        Row added;
        for (int j = 0; j < size; ++j) added[j] = entry(a, j) + entry(b, j);
        for (int i = 0; i < rows; ++i)
            for (int j = 0; j < size; ++j)
                next.adjugate[i][j] =
                    divided(adjugate[i][j] * next.determinant + adjugate[i][k] * added[j]);
    }
};

}  // namespace mincone
