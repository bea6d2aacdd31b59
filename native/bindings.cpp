// The Python module. Each search checks its arguments and runs without the GIL.
#include <nanobind/nanobind.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <stdexcept>

#include "search.hpp"
#include "walk.hpp"

namespace nb = nanobind;
using namespace mincone;

namespace {

void require(bool condition, const char* message) {
    if (!condition) throw std::invalid_argument(message);
}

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

Strategy strategy_of(std::string_view name) {
    require(name == "power-two" || name == "common-one", "unknown strategy");
    return name == "power-two" ? Strategy::power_two : Strategy::common_one;
}

// Runs search(pacer). `tick(done)` is called now and then, and returns whether to go on.
template <class Search>
auto paced(nb::handle tick, Search search) {
    Pacer pacer([tick](double done) {
        nb::gil_scoped_acquire python;
        if (PyErr_CheckSignals()) throw nb::python_error();
        return nb::cast<bool>(done < 0 ? tick(nb::none()) : tick(done));
    });
    nb::gil_scoped_release free;
    return search(pacer);
}

std::pair<Cones, bool> unpack(Outcome outcome) {
    return {std::move(outcome.cones), outcome.complete};
}

}  // namespace

NB_MODULE(_kernel, module) {
    module.attr("MAX_LEVELS") = kMaxLevels;
    module.attr("MAX_NODES") = kMaxNodes;
    module.attr("ATLAS_SIZE") = kAtlasSize;

    nb::class_<Atlas>(module, "Atlas")
        .def("__init__",
             [](Atlas* self, nb::bytes file) { new (self) Atlas({file.c_str(), file.size()}); })
        .def("__len__", &Atlas::tuples)
        .def("cones", [](const Atlas& atlas, const Weights& weights) {
            check(weights);
            require(std::is_sorted(weights.rbegin(), weights.rend()), "weights must descend");
            return atlas.cones(weights);
        });
    module.def("build_atlas", [](nb::handle tick) {
        const std::string file = paced(tick, Atlas::build);
        return nb::bytes(file.data(), file.size());
    });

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
    module.def("descent", [](const Weights& weights, const Atlas& atlas, int below, int width,
                             Word moves, nb::handle tick) {
        check(weights);
        return paced(tick,
                     [&](Pacer& p) { return descent(weights, atlas, below, {width, moves}, p); });
    });
    module.def("beam", [](const Weights& weights, int below, int width, Word moves,
                          nb::handle tick) {
        check(weights);
        return paced(tick, [&](Pacer& p) { return beam(weights, below, {width, moves}, p); });
    });
    module.def("fitting_totals",
               [](const std::vector<double>& shares, double tol, Word limit, int wanted) {
                   require(tol >= 0 && limit <= 1 << 26, "the scan is out of range");
                   for (double share : shares) require(0 <= share && share <= 1, "bad share");
                   nb::gil_scoped_release free;
                   return fitting_totals(shares, tol, limit, wanted);
               });
}
