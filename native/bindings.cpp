// The Python module. Each search checks its arguments and runs without the GIL.
#include "bindings.hpp"

#include "joint.hpp"
#include "walk.hpp"

using namespace mincone;

namespace {

void check(const Weights& weights) {
    require(weights.size() >= 2, "there must be two weights or more");
    Word room = Word{1} << kMaxLevels, divisor = 0;
    for (Word weight : weights) {
        require(0 < weight && weight <= room, "weights must be positive, and sum to 2^62 or less");
        room -= weight;
        if (divisor != 1) divisor = std::gcd(divisor, weight);
    }
    require(divisor == 1, "weights must be coprime");
}

void check(const Weights& weights, int size) {
    check(weights);
    require(1 <= size && size <= kMaxNodes, "the size is out of range");
}

void check_descending(const Weights& weights) {
    check(weights);
    require(std::is_sorted(weights.rbegin(), weights.rend()), "weights must descend");
}

template <class Search>
auto paced(nb::handle tick, Search search) {
    Pacer pacer(reporter(tick));
    nb::gil_scoped_release free;
    return search(pacer);
}

std::pair<Cones, bool> unpack(Outcome outcome) {
    return {std::move(outcome.cones), outcome.complete};
}

using Sections = std::vector<nb::bytes>;

std::vector<std::string> as_texts(const Sections& sections) {
    std::vector<std::string> texts;
    for (const nb::bytes& text : sections) texts.emplace_back(text.c_str(), text.size());
    return texts;
}

Sections as_bytes(const std::vector<std::string>& texts) {
    Sections sections;
    for (const std::string& text : texts) sections.emplace_back(text.data(), text.size());
    return sections;
}

}  // namespace

NB_MODULE(_kernel, module) {
    // The atlas lives as long as the process. Pyomo keeps modules alive past the interpreter's
    // clean-up, and nanobind would then report it as a leak.
    nb::set_leak_warnings(false);
    module.attr("MAX_LEVELS") = kMaxLevels;
    module.attr("MAX_NODES") = kMaxNodes;
    module.attr("ATLAS_SIZE") = kAtlasSize;
    module.attr("MAX_EIGHT_SUM") = kMaxEightSum;

    nb::class_<Atlas>(module, "Atlas")
        .def("__init__",
             [](Atlas* self, const Sections& sections, const Sections& eights) {
                 new (self) Atlas(as_texts(sections), as_texts(eights));
             })
        .def("__len__", &Atlas::tuples)
        .def("cones",
             [](const Atlas& atlas, const Weights& weights) {
                 check_descending(weights);
                 const Cones cones = atlas.cones(weights);
                 return cones.empty() ? atlas.eights.cones(weights) : cones;
             })
        .def("lower_bound", [](const Atlas& atlas, const Weights& weights) {
            check_descending(weights);
            return proven_lower_bound(weights, atlas);
        });
    module.def("build_atlas", [](const std::vector<int>& sizes, nb::handle tick) {
        require(sizes.size() <= kMaxTabledSum + 1, "a sum is out of range");
        for (int size : sizes) require(0 <= size && size <= kMaxTabledSize, "bad size");
        return as_bytes(paced(tick, [&](Pacer& p) { return build_atlas(sizes, p); }));
    });
    module.def("build_eights", [](nb::handle tick) { return as_bytes(paced(tick, build_eights)); });
    module.def("joint", [](const std::vector<Code>& grid, int vertices, int targets,
                           const std::vector<int>& start, std::pair<int, int> extras, Word work,
                           nb::handle tick) {
        require(2 <= vertices && 1 <= targets && vertices + targets <= count(grid), "bad counts");
        require(0 <= extras.first && extras.second <= 1000, "the size is out of range");
        for (Code code : grid) require(0 <= code && code < Code{1} << 61, "a code is out of range");
        for (int at : start) require(vertices + targets <= at && at < count(grid), "bad start");
        const Joint found = paced(tick, [&](Pacer& p) {
            return joint(grid, vertices, targets, start, extras.first, extras.second, work, p);
        });
        return std::pair(found.extras, found.least);
    });
    bind_batches(module);

    module.def("halving", [](const Weights& weights) {
        check(weights);
        return halving(weights);
    });
    module.def("greedy", [](const Weights& weights, std::string_view name, nb::handle tick) {
        check(weights);
        return paced(tick, [&](Pacer& p) { return greedy(weights, strategy_of(name), p); });
    });
    module.def("traversal", [](const Weights& weights, std::string_view name, int max_states,
                               nb::handle tick) {
        check(weights);
        return unpack(paced(
            tick, [&](Pacer& p) { return traversal(weights, strategy_of(name), max_states, p); }));
    });
    module.def("brute_force", [](const Weights& weights, int size, nb::handle tick) {
        check(weights, size);
        return unpack(paced(tick, [&](Pacer& p) { return brute_force(weights, size, p); }));
    });
    module.def("exact", [](const Weights& weights, int size, int threads, nb::handle tick) {
        check(weights, size);
        require(threads >= 1, "there must be a thread");
        return unpack(paced(tick, [&](Pacer& p) { return exact(weights, size, threads, p); }));
    });
    module.def("fitting_totals",
               [](const std::vector<double>& shares, double tol, Word limit, int wanted) {
                   require(!shares.empty() && tol >= 0 && limit <= 1 << 26, "bad scan");
                   for (double share : shares) require(0 <= share && share <= 1, "bad share");
                   nb::gil_scoped_release free;
                   return fitting_totals(shares, tol, limit, wanted);
               });
}
