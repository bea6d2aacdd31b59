// An exhaustive search of the skeletons of one size, for one tuple, on several threads.
#include <atomic>
#include <condition_variable>
#include <mutex>
#include <thread>

#include "search.hpp"
#include "skeleton.hpp"

namespace mincone {
namespace {

constexpr int kTaskDepth = 5;

struct Start {
    Skeleton skeleton;
    Walk walk;
};

class Search {
  public:
    Search(const Weights& weights, int size)
        : weights_(weights),
          total_(sum(weights)),
          largest_(*std::max_element(weights.begin(), weights.end())),
          divisible_((1 << size) + 1) {
        for (Word multiple = total_; multiple < divisible_.size(); multiple += total_)
            divisible_[multiple] = true;
    }

    // Calls visit(skeleton, walk) for each extension by one node that could still succeed.
    template <class Visit>
    void extend(const Skeleton& skeleton, const Walk& walk, Visit&& visit) const {
        const int k = skeleton.built;
        const bool last = k + 1 == skeleton.size;
        Walk next;
        skeleton.for_each_choice([&](int a, int b) {
            const Word determinant = walk.determinant_with(k, a, b);
            if (last ? !divisible_[determinant] : determinant < total_) return;
            const Skeleton grown = skeleton.with(a, b);
            // Every node not yet reached will use up one of the edges still to be chosen.
            const int edges_left = 2 * (grown.size - grown.built) - (grown.size - grown.reached);
            if (grown.exits + edges_left < count(weights_)) return;
            if (a == kExit && walk.adjugate[0][k] * total_ > largest_ * determinant) return;
            walk.connect(k, a, b, last ? 1 : walk.size, next);
            visit(grown, next);
        });
    }

    template <class Abandon>
    void finish(const Skeleton& skeleton, const Walk& walk, Cones& found, Abandon& abandon) const {
        if (!found.empty()) return;
        if (skeleton.built == skeleton.size) {
            found = skeleton.cones_for(weights_, walk);
        } else if (!abandon()) {
            extend(skeleton, walk, [&](const Skeleton& grown, const Walk& next) {
                finish(grown, next, found, abandon);
            });
        }
    }

    void collect(const Skeleton& skeleton, const Walk& walk, std::vector<Start>& tasks) const {
        if (skeleton.built >= std::min(kTaskDepth, skeleton.size - 3))
            return tasks.push_back({skeleton, walk});
        extend(skeleton, walk,
               [&](const Skeleton& grown, const Walk& next) { collect(grown, next, tasks); });
    }

  private:
    const Weights& weights_;
    Word total_, largest_;
    std::vector<char> divisible_;
};

// Stops and joins the threads however the caller leaves, Ctrl-C included.
struct Crew {
    std::atomic<bool> stop{false};
    std::vector<std::thread> threads;

    void join() {
        stop = true;
        for (std::thread& thread : threads) thread.join();
        threads.clear();
    }
    ~Crew() { join(); }
};

}  // namespace

Outcome exact(const Weights& weights, int size, int threads, Pacer& pacer) {
    if (sum(weights) > Word{1} << size) return {{}, true};
    const Search search(weights, size);
    std::vector<Start> tasks;
    search.collect(Skeleton{size}, Walk(size), tasks);

    // The first task with a solution wins, so the result does not depend on the threads' timing.
    std::atomic<int> next{0}, winner{count(tasks)};
    std::mutex mutex;
    std::condition_variable idle;
    int working = threads;
    Cones best;
    Crew crew;
    const auto work = [&] {
        for (int task = next++; task < winner && !crew.stop; task = next++) {
            const auto abandon = [&] { return crew.stop || winner < task; };
            Cones found;
            search.finish(tasks[task].skeleton, tasks[task].walk, found, abandon);
            const std::lock_guard lock(mutex);
            if (!found.empty() && task < winner) winner = task, best = found;
        }
        const std::lock_guard lock(mutex);
        --working;
        idle.notify_one();
    };
    for (int thread = 0; thread < threads; ++thread) crew.threads.emplace_back(work);
    const auto finished = [&] {
        std::unique_lock lock(mutex);
        return idle.wait_for(lock, std::chrono::milliseconds(20), [&] { return working == 0; });
    };
    bool complete;
    do complete = finished();
    while (!complete && pacer.go_on(1 << 20, std::min(1.0, next / (count(tasks) + 1.0))));
    crew.join();
    return {best, complete};
}

}  // namespace mincone
