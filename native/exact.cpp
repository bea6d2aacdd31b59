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
          total_(static_cast<int>(sum(weights))),
          largest_(static_cast<int>(*std::max_element(weights.begin(), weights.end()))),
          smallest_(static_cast<int>(*std::min_element(weights.begin(), weights.end()))),
          scale_((1 << size) + 1) {
        for (int multiple = total_; multiple < count(scale_); multiple += total_)
            scale_[multiple] = multiple / total_;
    }

    // Calls visit(a, b) for each choice of the next node's edges that could still succeed.
    template <class Visit>
    void choose(const Skeleton& skeleton, const Walk& walk, Visit&& visit) const {
        const int k = skeleton.built;
        skeleton.for_each_choice([&](int a, int b) {
            const int determinant = walk.determinant_with(k, a, b);
            if (determinant < total_ || !skeleton.in_order(a, b)) return;
            // Every node not yet reached will use up one of the edges still to be chosen.
            const int waiting = skeleton.size - std::max(skeleton.reached, b + 1);
            const int edges_left = 2 * (skeleton.size - k - 1) - waiting;
            if (skeleton.exits + (a == kExit) + (b == kExit) + edges_left < count(weights_)) return;
            if (a == kExit && walk.adjugate[0][k] * total_ > largest_ * determinant) return;
            visit(a, b);
        });
    }

    template <class Visit>
    void extend(const Skeleton& skeleton, const Walk& walk, Visit&& visit) const {
        Walk next;
        choose(skeleton, walk, [&](int a, int b) {
            walk.connect(skeleton.built, a, b, walk.size, next);
            visit(skeleton.with(a, b), next);
        });
    }

    template <class Abandon>
    void finish(const Skeleton& skeleton, const Walk& walk, Cones& found, Abandon& abandon) const {
        if (!found.empty()) return;
        if (skeleton.built == skeleton.size) {
            found = skeleton.cones_for(weights_, walk);
        } else if (skeleton.built + 2 == skeleton.size) {
            last_two(skeleton, walk, found);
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
    // Nearly all time goes here. The last determinant needs only one column of the adjugate, and
    // few are a multiple of the sum, so the rest of it is left until then.
    void last_two(const Skeleton& skeleton, const Walk& walk, Cones& found) const {
        const int k = skeleton.built, last = k + 1;
        const ExactDivisor before(walk.determinant);
        choose(skeleton, walk, [&](int a, int b) {
            const int determinant = walk.determinant_with(k, a, b);
            const int added = walk.entry(a, last) + walk.entry(b, last);
            const int exits = skeleton.exits + (a == kExit) + (b == kExit);
            const int lacking = count(weights_) - exits;
            std::array<int, kMaxNodes> column;
            for (int i = 0; i < last; ++i)
                column[i] = before(walk.adjugate[i][last] * determinant + walk.adjugate[i][k] * added);
            const auto attempt = [&](int c, int d, int final) {
                if (final < total_ || !scale_[final] || !found.empty()) return;
                if (c == kExit && column[0] > largest_ * scale_[final]) return;
                const Skeleton whole = skeleton.with(a, b);
                if (whole.in_order(c, d)) check(whole.with(c, d), walk, column[0], final, found);
            };
            attempt(kExit, kExit, determinant);
            for (int d = 0; d < last && lacking < 2; ++d) {
                const int rest = determinant - column[d];
                if (rest < total_) continue;
                attempt(kExit, d, rest);
                for (int c = 0; c < d && lacking < 1; ++c) attempt(c, d, rest - column[c]);
            }
        });
    }

    // `walk` lacks the last two nodes' edges. `first` is the last node's odds once it has one's.
    void check(const Skeleton& whole, const Walk& walk, int first, int final, Cones& found) const {
        const int last = whole.size - 1, k = last - 1;
        const auto [a, b] = whole.edges[k];
        const auto [c, d] = whole.edges[last];
        const int middle = walk.determinant_with(k, a, b);
        const int onward = walk.entry(c, k) + walk.entry(d, k);
        const ExactDivisor before(walk.determinant), between(middle);
        Walk top;  // of which only the first row is filled
        top.determinant = final;
        int least = final;
        for (int j = 0; j <= last; ++j) {
            if (whole.edges[j][0] != kExit) continue;
            const int added = walk.entry(a, j) + walk.entry(b, j);
            const int own = before(walk.adjugate[0][j] * middle + walk.adjugate[0][k] * added);
            const int more = before((walk.entry(c, j) + walk.entry(d, j)) * middle + onward * added);
            const int odds = top.adjugate[0][j] = between(own * final + first * more);
            if (odds > largest_ * scale_[final]) return;
            least = std::min(least, odds);
        }
        if (least <= smallest_ * scale_[final]) found = whole.cones_for(weights_, top);
    }

    const Weights& weights_;
    int total_, largest_, smallest_;
    std::vector<int> scale_;  // of each multiple of the sum; 0 for other numbers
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
