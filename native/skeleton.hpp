// Skeletons: configurations whose edges to inputs are still open exits.
//
// Nodes are numbered breadth first from the mean, so each rooted digraph appears with few
// relabellings. Every way to group the exits into inputs gives one tuple of weights.
#pragma once

#include <algorithm>

#include "walk.hpp"

namespace mincone {

// Shares the exits' odds among the inputs, so that each input gets exactly its room.
struct Grouping {
    int exits = 0, inputs = 0;
    std::array<std::pair<int, int>, 2 * kMaxNodes> odds;  // largest first, with their edges
    std::array<int, 2 * kMaxNodes> room, input;

    bool place(int at) {
        if (at == exits) return true;
        const auto [amount, edge] = odds[at];
        for (int i = 0; i < inputs; ++i) {
            const int left = room[i] - amount;
            if (left < 0 || (left > 0 && left < odds[exits - 1].first)) continue;
            if (std::count(room.begin(), room.begin() + i, room[i])) continue;
            room[i] = left;
            input[edge] = i;
            if (place(at + 1)) return true;
            room[i] += amount;
        }
        return false;
    }
};

struct Skeleton {
    int size = 0;     // nodes in the end
    int built = 0;    // nodes whose edges are chosen
    int reached = 1;  // nodes that an edge leads to, and the mean
    int exits = 0;
    unsigned twins = 0;  // the nodes that were reached together with the node before them
    std::array<std::array<std::int8_t, 2>, kMaxNodes> edges{};

    // Calls visit(a, b) for each choice of the next node's edges, with a < b or two exits.
    template <class Visit>
    void for_each_choice(Visit&& visit) const {
        const int room = size - reached;
        if (reached > built + 1 || room == 0) {
            visit(kExit, kExit);
            for (int b = 0; b < reached; ++b)
                for (int a = kExit; a < b && b != built; ++a)
                    if (a != built) visit(a, b);
        }
        if (room >= 1)
            for (int a = kExit; a < reached; ++a)
                if (a != built) visit(a, reached);
        if (room >= 2) visit(reached, reached + 1);
    }

    // Twins can swap their numbers, so one order of their edges to earlier nodes is enough.
    bool in_order(int a, int b) const {
        if (!(twins >> built & 1)) return true;
        const auto seen = [&](int x, int y) {
            return std::pair(std::min(x, built - 1), std::min(y, built - 1));
        };
        return seen(edges[built - 1][0], edges[built - 1][1]) <= seen(a, b);
    }

    Skeleton with(int a, int b) const {
        Skeleton next = *this;
        next.twins |= (a == reached) << (reached + 1);
        next.edges[next.built++] = {static_cast<std::int8_t>(a), static_cast<std::int8_t>(b)};
        next.reached = std::max(reached, b + 1);
        next.exits += (a == kExit) + (b == kExit);
        return next;
    }

    // The cones, if the exits can be grouped to give these weights.
    Cones cones_for(const Weights& weights, const Walk& walk) const {
        const Word total = sum(weights);
        if (walk.determinant % total) return {};
        Grouping grouping;
        for (int k = 0; k < size; ++k)
            for (int side = 0; side < 2; ++side)
                if (edges[k][side] == kExit)
                    grouping.odds[grouping.exits++] = {walk.adjugate[0][k], 2 * k + side};
        if (count(weights) > grouping.exits) return {};
        std::sort(grouping.odds.begin(), grouping.odds.begin() + grouping.exits, std::greater<>());
        const Word scale = walk.determinant / total;
        for (Word weight : weights)
            grouping.room[grouping.inputs++] = static_cast<int>(weight * scale);
        if (!grouping.place(0)) return {};
        const int mean = count(weights);
        const auto factor = [&](int k, int side) {
            return edges[k][side] == kExit ? grouping.input[2 * k + side] : mean + edges[k][side];
        };
        Cones cones;
        for (int k = 0; k < size; ++k) cones.emplace_back(factor(k, 0), factor(k, 1), mean + k);
        return cones;
    }
};

}  // namespace mincone
