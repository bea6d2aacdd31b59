// The Python module. Each search checks its arguments and runs without the GIL.
#include "bindings.hpp"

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

}  // namespace

NB_MODULE(_kernel, module) {
    // The atlas lives as long as the process. Pyomo keeps modules alive past the interpreter's
    // clean-up, and nanobind would then report it as a leak.
    nb::set_leak_warnings(false);
    module.attr("MAX_LEVELS") = kMaxLevels;
    module.attr("MAX_NODES") = kMaxNodes;
    module.attr("ATLAS_SIZE") = kAtlasSize;

    nb::class_<Atlas>(module, "Atlas")
        .def("__init__",
             [](Atlas* self, const std::vector<nb::bytes>& sections) {
                 std::vector<std::string> texts;
                 for (const nb::bytes& text : sections)
                     texts.emplace_back(text.c_str(), text.size());
                 new (self) Atlas(std::move(texts));
             })
        .def("__len__", &Atlas::tuples)
        .def("cones",
             [](const Atlas& atlas, const Weights& weights) {
                 check_descending(weights);
                 return atlas.cones(weights);
             })
        .def("lower_bound", [](const Atlas& atlas, const Weights& weights) {
            check_descending(weights);
            return proven_lower_bound(weights, atlas);
        });
    module.def("build_atlas", [](const std::vector<int>& sizes, nb::handle tick) {
        require(sizes.size() <= kMaxTabledSum + 1, "a sum is out of range");
        for (int size : sizes) require(0 <= size && size <= kMaxTabledSize, "bad size");
        nb::list sections;
        for (const std::string& text : paced(tick, [&](Pacer& p) { return build_atlas(sizes, p); }))
            sections.append(nb::bytes(text.data(), text.size()));
        return sections;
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
