// The random walk on a partly built configuration, in exact integers.
#pragma once

#include <array>

#include "common.hpp"

namespace mincone {

constexpr int kMaxNodes = 14;  // products of two entries must fit 31 bits
constexpr int kExit = -1;      // an edge that leaves the nodes, for an input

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
        // The division is exact, so a shift and an inverse modulo 2^32 do it.
        const int shift = valuation(determinant);
        const std::uint32_t odd = determinant >> shift;
        std::uint32_t inverse = odd;
        for (int round = 0; round < 4; ++round) inverse *= 2 - odd * inverse;
        Row added;
        for (int j = 0; j < size; ++j) added[j] = entry(a, j) + entry(b, j);
        for (int i = 0; i < rows; ++i) {
            for (int j = 0; j < size; ++j) {
                const std::uint32_t scaled =
                    adjugate[i][j] * next.determinant + adjugate[i][k] * added[j];
                next.adjugate[i][j] = static_cast<std::int32_t>((scaled >> shift) * inverse);
            }
        }
    }
};

}  // namespace mincone
