#include "eights.hpp"

#include <map>
#include <set>
#include <stdexcept>

namespace mincone {
namespace {

using Odds = std::vector<int>;  // descending

[[noreturn]] void damaged() { throw std::invalid_argument("the atlas file is damaged"); }

Odds odds_of(const Skeleton& skeleton, const Walk& walk) {
    Odds odds;
    for (int k = 0; k < skeleton.size; ++k)
        for (int edge : skeleton.edges[k])
            if (edge == kExit) odds.push_back(walk.adjugate[0][k]);
    std::sort(odds.rbegin(), odds.rend());
    return odds;
}

Skeleton skeleton_at(const std::string& text, int at, Walk& walk) {
    Skeleton skeleton{kEight};
    walk = Walk(kEight);
    for (int k = 0; k < kEight; ++k) {
        const int byte = static_cast<unsigned char>(text[kEight * at + k]);
        const int a = byte % 10 - 1, b = byte / 10 - 1;
        if (b < a || b >= kEight || walk.determinant_with(k, a, b) <= 0) damaged();
        Walk(walk).connect(k, a, b, kEight, walk);
        skeleton = skeleton.with(a, b);
    }
    return skeleton;
}

// The first skeleton with each list of odds, by determinant.
void enumerate(const Skeleton& skeleton, const Walk& walk,
               std::vector<std::map<Odds, Skeleton>>& found, Pacer& pacer) {
    if (skeleton.built == kEight) {
        found[walk.determinant].try_emplace(odds_of(skeleton, walk), skeleton);
        return;
    }
    pacer.go_on(200);
    Walk next;
    skeleton.for_each_choice([&](int a, int b) {
        const int k = skeleton.built;
        if (walk.determinant_with(k, a, b) < kLeastEightSum || !skeleton.in_order(a, b)) return;
        walk.connect(k, a, b, k + 1 == kEight ? 1 : kEight, next);
        enumerate(skeleton.with(a, b), next, found, pacer);
    });
}

}  // namespace

std::vector<std::string> build_eights(Pacer& pacer) {
    std::vector<std::map<Odds, Skeleton>> found(kMaxEightSum + 1);
    enumerate(Skeleton{kEight}, Walk(kEight), found, pacer);
    std::vector<std::string> texts;
    for (const auto& skeletons : found) {
        std::set<Odds> merges;  // Whatever groups these, groups the odds that they came from.
        for (const auto& [odds, _] : skeletons) {
            for (int j = 1; j < count(odds); ++j) {
                for (int i = 0; i < j; ++i) {
                    Odds merged = odds;
                    merged[i] += merged[j];
                    merged.erase(merged.begin() + j);
                    std::sort(merged.rbegin(), merged.rend());
                    merges.insert(merged);
                }
            }
        }
        std::string& text = texts.emplace_back();
        for (const auto& [odds, skeleton] : skeletons)
            for (int k = 0; k < kEight && !merges.count(odds); ++k)
                text.push_back(
                    static_cast<char>(10 * (skeleton.edges[k][1] + 1) + skeleton.edges[k][0] + 1));
    }
    return texts;
}

Eights::Eights(std::vector<std::string> sections) {
    if (sections.size() != sections_.size()) damaged();
    for (int at = 0; at <= kMaxEightSum; ++at) {
        if (sections[at].size() % kEight) damaged();
        sections_[at].text = std::move(sections[at]);
    }
}

const Eights::Section& Eights::section(int determinant) const {
    Section& part = sections_[determinant];
    std::call_once(part.decoded, [&] {
        std::vector<Entry> entries(part.text.size() / kEight);
        for (int at = 0; at < count(entries); ++at) {
            Walk walk;
            const Skeleton skeleton = skeleton_at(part.text, at, walk);
            const Odds odds = odds_of(skeleton, walk);
            if (walk.determinant != determinant || count(odds) > kEight + 1) damaged();
            Entry& entry = entries[at];
            entry.sums.set(0);
            for (int amount : odds) {
                entry.sums |= entry.sums << amount;
                entry.odds[entry.exits++] = static_cast<std::uint8_t>(amount);
            }
        }
        part.entries = std::move(entries);
    });
    return part;
}

Cones Eights::cones(const Weights& weights) const {
    const Word total = sum(weights);
    if (!covers(total) || count(weights) > kEight + 1) return {};
    for (int scale = 1; scale * total <= kMaxEightSum; ++scale) {
        const Section& part = section(static_cast<int>(scale * total));
        Grouping empty;
        Sums needed;
        for (Word weight : weights)
            needed.set(empty.room[empty.inputs++] = static_cast<int>(weight * scale));
        for (int at = 0; at < count(part.entries); ++at) {
            const Entry& entry = part.entries[at];
            if (entry.exits < empty.inputs || (entry.sums & needed) != needed) continue;
            Grouping grouping = empty;
            for (int k = 0; k < entry.exits; ++k) grouping.odds[grouping.exits++] = {entry.odds[k], k};
            Walk walk;
            if (grouping.place(0)) return skeleton_at(part.text, at, walk).cones_for(weights, walk);
        }
    }
    return {};
}

}  // namespace mincone
