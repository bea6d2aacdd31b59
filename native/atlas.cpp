// The file is a mark, then unsigned LEB128 numbers: the count of skeletons; each skeleton, four
// bits an edge; the count of tuples; and for each, its key's gap from the last and its skeleton.
#include "atlas.hpp"

#include <map>
#include <set>
#include <stdexcept>

#include "skeleton.hpp"

namespace mincone {
namespace {

constexpr std::string_view kMark = "mincone atlas 1\n";
constexpr int kFilterBits = 22;

// Seven bits a weight. Zero if the tuple is too large for the atlas.
Word key_of(const Word* weights, int length) {
    if (length > kAtlasSize + 1 || weights[0] >> kAtlasSize) return 0;
    Word key = 0, total = 0;
    for (int i = 0; i < length; ++i) key = key << kAtlasSize | weights[i], total += weights[i];
    return total > 1 << kAtlasSize ? 0 : key;
}

Word pack(const Skeleton& skeleton) {
    Word packed = 0;
    for (int k = skeleton.size - 1; k >= 0; --k)
        packed = packed << 8 | (skeleton.edges[k][1] + 2) << 4 | (skeleton.edges[k][0] + 2);
    return packed;
}

int size_of(Word packed) { return (bit_length(packed) + 7) / 8; }

Weights canonical(Weights weights) {
    Word divisor = 0;
    for (Word weight : weights) divisor = std::gcd(divisor, weight);
    for (Word& weight : weights) weight /= divisor;
    std::sort(weights.begin(), weights.end(), std::greater<>());
    return weights;
}

void put(std::string& file, Word number) {
    for (; number >> 7; number >>= 7) file.push_back(static_cast<char>(number | 128));
    file.push_back(static_cast<char>(number));
}

[[noreturn]] void damaged() { throw std::invalid_argument("the atlas file is damaged"); }

Word take(std::string_view& file) {
    Word number = 0;
    for (int shift = 0; shift < 64 && !file.empty(); shift += 7) {
        const Word byte = static_cast<unsigned char>(file.front());
        file.remove_prefix(1);
        number |= (byte & 127) << shift;
        if (byte < 128) return number;
    }
    damaged();
}

struct Builder {
    Pacer& pacer;
    std::set<Weights> seen{};
    std::vector<Word> skeletons{};
    std::map<Word, Word> tuples{};  // sizes ascend, so a tuple's first witness is minimal

    // Returns whether any grouping of odds[at..] into `groups` gave a new tuple.
    bool group(const Weights& odds, int at, Weights& groups) {
        if (at == count(odds)) {
            if (groups.size() < 2) return false;
            const Weights tuple = canonical(groups);
            return tuples.try_emplace(key_of(tuple.data(), count(tuple)), skeletons.size()).second;
        }
        bool fresh = false;
        for (int i = 0; i < count(groups); ++i) {
            groups[i] += odds[at];
            fresh |= group(odds, at + 1, groups);
            groups[i] -= odds[at];
        }
        groups.push_back(odds[at]);
        fresh |= group(odds, at + 1, groups);
        groups.pop_back();
        return fresh;
    }

    void visit(const Skeleton& skeleton, const Walk& walk) {
        pacer.go_on(200);
        if (skeleton.built == skeleton.size) {
            const Weights odds = canonical(skeleton.exit_odds(walk));
            Weights groups;
            if (seen.insert(odds).second && group(odds, 0, groups))
                skeletons.push_back(pack(skeleton));
            return;
        }
        skeleton.for_each_choice([&](int a, int b) {
            Walk next;
            walk.connect(skeleton.built, a, b, walk.size, next);
            if (next.determinant) visit(skeleton.with(a, b), next);
        });
    }
};

}  // namespace

std::string Atlas::build(Pacer& pacer) {
    Builder builder{pacer};
    for (int size = 1; size <= kAtlasSize; ++size) builder.visit(Skeleton{size}, Walk(size));
    std::string file(kMark);
    put(file, builder.skeletons.size());
    for (Word skeleton : builder.skeletons) put(file, skeleton);
    put(file, builder.tuples.size());
    Word previous = 0;
    for (const auto& [key, witness] : builder.tuples) {
        put(file, key - std::exchange(previous, key));
        put(file, witness);
    }
    return file;
}

Atlas::Atlas(std::string_view file) : filter_(1 << kFilterBits) {
    if (file.substr(0, kMark.size()) != kMark) damaged();
    file.remove_prefix(kMark.size());
    for (Word left = take(file); left; --left) skeletons_.push_back(take(file));
    const Word tuples = take(file);
    if (tuples > file.size() || skeletons_.size() >> 16) damaged();
    keys_.reserve(tuples);
    witnesses_.reserve(tuples);
    for (Word key = 0; keys_.size() < tuples;) {
        keys_.push_back(key += take(file));
        const Word witness = take(file);
        if (witness >= skeletons_.size()) damaged();
        witnesses_.push_back(static_cast<std::uint16_t>(witness));
        filter_[scramble(key) >> (64 - kFilterBits)] = true;
    }
    if (!file.empty()) damaged();
}

Word Atlas::witness(const Word* weights, int length) const {
    const Word key = key_of(weights, length);
    if (!key || !filter_[scramble(key) >> (64 - kFilterBits)]) return 0;
    const auto at = std::lower_bound(keys_.begin(), keys_.end(), key);
    return at != keys_.end() && *at == key ? skeletons_[witnesses_[at - keys_.begin()]] : 0;
}

int Atlas::minimum(const Word* weights, int length) const {
    return size_of(witness(weights, length));
}

Cones Atlas::cones(const Weights& weights) const {
    Word packed = witness(weights.data(), count(weights));
    if (!packed) return {};
    Skeleton skeleton{size_of(packed)};
    Walk walk(skeleton.size), next = walk;
    for (; packed; packed >>= 8) {
        const int a = static_cast<int>(packed & 15) - 2, b = static_cast<int>(packed >> 4 & 15) - 2;
        if (a < kExit || b < a || b >= skeleton.size) damaged();
        if (walk.determinant_with(skeleton.built, a, b) <= 0) damaged();
        walk.connect(skeleton.built, a, b, walk.size, next);
        walk = next;
        skeleton = skeleton.with(a, b);
    }
    return skeleton.cones_for(weights, walk);
}

}  // namespace mincone
