// Annealing finds small sets, and an exhaustive search shows that none is smaller, or finds one.
#include "joint.hpp"

#include <algorithm>

namespace mincone {
namespace {

class Grid {
  public:
    explicit Grid(const std::vector<Code>& codes)
        : codes(codes), bits_(ceil_log2(8 * codes.size())), slots_(Word{1} << bits_, -1) {
        for (int at = 0; at < count(codes); ++at) slots_[slot(codes[at])] = at;
    }

    int find(Code code) const { return slots_[slot(code)]; }  // −1 if it is not on the grid
    int mirror(int point, int other) const { return find(2 * codes[point] - codes[other]); }

    const std::vector<Code>& codes;

  private:
    std::size_t slot(Code code) const {
        std::size_t at = static_cast<Word>(code) * 0x9e3779b97f4a7c15 >> (64 - bits_);
        while (slots_[at] >= 0 && codes[slots_[at]] != code) at = (at + 1) & (slots_.size() - 1);
        return at;
    }

    int bits_;
    std::vector<int> slots_;
};

// A set of points. An orphan is a member, other than a vertex, that has no pair of parents.
class Members {
  public:
    Members(const Grid& grid, int vertices, int targets)
        : grid_(grid), vertices_(vertices), inside_(grid.codes.size() + 1), pairs_(inside_.size()) {
        for (int at = 0; at < vertices + targets; ++at) add(at);
    }

    bool has(int point) const { return inside_[point + 1]; }
    bool is_orphan(int point) const { return point >= vertices_ && !pairs_[point]; }
    int orphans() const { return orphans_; }
    const std::vector<int>& list() const { return list_; }

    void add(int point) {
        int ends = 0;
        for (int other : list_) {
            ends += has(grid_.mirror(point, other));
            if (other >= vertices_ && has(grid_.mirror(other, point))) orphans_ -= !pairs_[other]++;
        }
        pairs_[point] = ends / 2;
        orphans_ += is_orphan(point);
        inside_[point + 1] = true;
        list_.push_back(point);
    }

    void remove(int point) {
        list_.erase(std::find(list_.rbegin(), list_.rend(), point).base() - 1);
        inside_[point + 1] = false;
        orphans_ -= is_orphan(point);
        for (int other : list_)
            if (other >= vertices_ && has(grid_.mirror(other, point))) orphans_ += !--pairs_[other];
    }

    // How many there would be with this point. It is quicker than adding and removing it.
    int orphans_with(int point, const std::vector<int>& orphans) const {
        const auto pairs = [&](int other) { return has(grid_.mirror(point, other)); };
        int left = std::none_of(list_.begin(), list_.end(), pairs);
        for (int orphan : orphans) left += !has(grid_.mirror(orphan, point));
        return left;
    }

    void list_orphans(std::vector<int>& orphans) const {
        orphans.clear();
        for (int point : list_)
            if (is_orphan(point)) orphans.push_back(point);
    }

  private:
    const Grid& grid_;
    int vertices_, orphans_ = 0;
    std::vector<char> inside_;  // from −1
    std::vector<int> pairs_, list_;
};

class Search {
  public:
    Search(const std::vector<Code>& codes, int vertices, int targets, Pacer& pacer)
        : grid_(codes),
          vertices_(vertices),
          targets_(targets),
          pacer_(pacer),
          parents_(codes.size()),
          banned_(codes.size()) {}

    // Swaps one point at a time, for a set with so many extras and no orphan.
    bool anneal(std::vector<int>& extras, int size, Word work) {
        Members members(grid_, vertices_, targets_);
        const int fixed = vertices_ + targets_, room = count(grid_.codes) - fixed;
        size = std::min(size, room);
        for (int point : extras)
            if (!members.has(point)) members.add(point);
        const auto any_extra = [&] { return members.list()[fixed + below(count(members.list()) - fixed)]; };
        while (count(members.list()) > fixed + size) members.remove(any_extra());
        while (count(members.list()) < fixed + size)
            if (const int point = fixed + below(room); !members.has(point)) members.add(point);
        std::vector<int> orphans;
        for (work_ = work; members.orphans() && size && spend(kOffers * members.list().size());) {
            const int before = members.orphans(), old = any_extra();
            members.remove(old);
            members.list_orphans(orphans);
            int best = old, fewest = before + 1 + !below(kUphill);
            for (int turn = 0; turn < kOffers; ++turn) {
                const int point = offer(members.list(), orphans);
                if (point < 0 || point == old || members.has(point)) continue;
                const int left = members.orphans_with(point, orphans);
                if (left < fewest) best = point, fewest = left;
            }
            members.add(best);
        }
        if (members.orphans()) return false;
        extras.assign(members.list().begin() + fixed, members.list().end());
        return true;
    }

    // Whether a set has at most so many extras. None if the work does not settle that.
    std::optional<bool> exhaust(std::vector<int>& extras, int size, Word work) {
        Members members(grid_, vertices_, targets_);
        work_ = work;
        if (!branch(members, size)) return work_ ? std::optional(false) : std::nullopt;
        extras.assign(members.list().begin() + vertices_ + targets_, members.list().end());
        return true;
    }

  private:
    static constexpr int kOffers = 8;  // points that compete for one place
    static constexpr int kUphill = 12;  // One swap in so many may add an orphan.

    int below(int limit) { return static_cast<int>((scramble(++draws_) >> 32) * limit >> 32); }

    bool spend(Word amount) {
        work_ = pacer_.go_on(amount) && work_ > amount ? work_ - amount : 0;
        return work_;
    }

    // A point that would give an orphan parents, or one that would have parents itself.
    int offer(const std::vector<int>& members, const std::vector<int>& orphans) {
        const int other = members[below(count(members))];
        if (!orphans.empty() && below(3)) return grid_.mirror(orphans[below(count(orphans))], other);
        const Code twice = grid_.codes[other] + grid_.codes[members[below(count(members))]];
        return twice % 2 ? -1 : grid_.find(twice / 2);
    }

    const std::vector<std::pair<int, int>>& parents(int point) {
        if (!parents_[point]) {
            parents_[point].emplace();
            spend(grid_.codes.size());
            for (int a = 0; a < count(grid_.codes); ++a)
                if (const int b = grid_.mirror(point, a); a < b) parents_[point]->emplace_back(a, b);
        }
        return *parents_[point];
    }

    // The orphan with the fewest possible parents gets each pair in turn.
    bool branch(Members& members, int room) {
        if (!members.orphans()) return true;
        if (!room || !spend(4 * members.list().size())) return false;
        std::vector<int> orphans, tried;
        members.list_orphans(orphans);
        const int orphan = *std::min_element(orphans.begin(), orphans.end(), [&](int a, int b) {
            return parents(a).size() < parents(b).size();
        });
        bool found = false;
        for (int at = 0, known = count(members.list()); at < known && !found; ++at) {
            const int point = grid_.mirror(orphan, members.list()[at]);
            if (point < 0 || members.has(point) || banned_[point]) continue;
            if (room == 1 && members.orphans_with(point, orphans)) continue;
            members.add(point);
            if (!(found = branch(members, room - 1))) members.remove(point);
            banned_[point] = true;  // No set with it is left to be found.
            tried.push_back(point);
        }
        for (const auto& [a, b] : parents(orphan)) {
            if (found || room < 2 || !spend(members.list().size())) break;
            if (members.has(a) || members.has(b) || banned_[a] || banned_[b]) continue;
            members.add(a);
            members.add(b);
            if (!(found = branch(members, room - 2))) members.remove(b), members.remove(a);
        }
        for (int point : tried) banned_[point] = false;
        return found;
    }

    const Grid grid_;
    int vertices_, targets_;
    Pacer& pacer_;
    Word work_ = 0, draws_ = 0;
    std::vector<std::optional<std::vector<std::pair<int, int>>>> parents_;
    std::vector<char> banned_;
};

}  // namespace

Joint joint(const std::vector<Code>& grid, int vertices, int targets, std::vector<int> start,
            int least, int below, Word work, Pacer& pacer) {
    Search search(grid, vertices, targets, pacer);
    Joint found{{}, least};
    const auto anneal = [&](Word allowed) {
        while (found.least < below && search.anneal(start, below - 1, allowed))
            below = count(*(found.extras = start));
    };
    anneal(work / 2048);
    for (; found.least < below; ++found.least) {
        const std::optional<bool> exists = search.exhaust(start, found.least, work / 4);
        if (exists.value_or(false)) below = count(*(found.extras = start));
        if (exists.value_or(true)) break;
    }
    anneal(work);
    return found;
}

}  // namespace mincone
