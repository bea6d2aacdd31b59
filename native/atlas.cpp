#include "atlas.hpp"

#include <stdexcept>

#include "skeleton.hpp"

namespace mincone {
namespace {

[[noreturn]] void damaged() { throw std::invalid_argument("the atlas file is damaged"); }

Word take(std::string_view& text, Word most = ~Word{0}) {
    Word number = 0;
    for (int shift = 0; shift < 64 && !text.empty(); shift += 7) {
        const Word byte = static_cast<unsigned char>(text.front());
        text.remove_prefix(1);
        number |= (byte & 127) << shift;
        if (number > most) break;
        if (byte < 128) return number;
    }
    damaged();
}

}  // namespace

Atlas::Atlas(std::vector<std::string> sections, std::vector<std::string> of_eights)
    : eights(std::move(of_eights)) {
    if (sections.size() != sections_.size()) damaged();
    for (int total = 0; total <= kMaxTabledSum; ++total) {
        std::string_view text = sections_[total].text = std::move(sections[total]);
        sections_[total].complete = static_cast<int>(take(text, kMaxTabledSize));
        if (sections_[total].complete < kAtlasSize) damaged();
    }
}

const Atlas::Section& Atlas::section(Word total) const {
    Section& part = sections_[total];
    if (part.decoded.load(std::memory_order_acquire)) return part;
    const std::lock_guard lock(decoding_);
    if (part.decoded) return part;
    std::string_view text = part.text;
    take(text);
    part.skeletons.resize(take(text, text.size()));
    for (Shape& shape : part.skeletons) {
        shape.size = static_cast<std::uint8_t>(take(text, kMaxTabledSize));
        for (int k = 0; k < shape.size; ++k)
            shape.edges[k] = static_cast<std::uint8_t>(take(text, 99));
    }
    part.keys.resize(take(text, part.skeletons.empty() ? 0 : text.size()));
    part.witnesses.resize(part.keys.size());
    part.filter.assign(Word{16} << bit_length(part.keys.size()), false);
    Word key = 0;
    for (int at = 0; at < count(part.keys); ++at) {
        part.keys[at] = key += take(text);
        part.witnesses[at] = static_cast<std::uint32_t>(take(text, part.skeletons.size() - 1));
        part.filter[scramble(key) & (part.filter.size() - 1)] = true;
    }
    if (!text.empty()) damaged();
    std::string().swap(part.text);
    part.decoded.store(true, std::memory_order_release);
    return part;
}

const Atlas::Shape* Atlas::witness(const Word* weights, int length, Word total) const {
    if (total > kMaxTabledSum || length > floor(total)) return nullptr;
    const Section& part = section(total);
    const Word key = atlas_key(weights, length);
    if (!part.filter[scramble(key) & (part.filter.size() - 1)]) return nullptr;
    const auto at = std::lower_bound(part.keys.begin(), part.keys.end(), key);
    if (at == part.keys.end() || *at != key) return nullptr;
    return &part.skeletons[part.witnesses[at - part.keys.begin()]];
}

int Atlas::minimum(const Word* weights, int length, Word total) const {
    const Shape* shape = witness(weights, length, total);
    return shape ? shape->size : 0;
}

int Atlas::tuples() const {
    int tuples = 0;
    for (Word total = 0; total <= kMaxTabledSum; ++total) tuples += count(section(total).keys);
    return tuples;
}

Cones Atlas::cones(const Weights& weights) const {
    const Shape* shape = witness(weights.data(), count(weights), sum(weights));
    if (!shape) return {};
    Skeleton skeleton{shape->size};
    Walk walk(skeleton.size), next = walk;
    for (int k = 0; k < shape->size; ++k) {
        const int a = shape->edges[k] % 10 - 1, b = shape->edges[k] / 10 - 1;
        if (b < a || b >= skeleton.size || walk.determinant_with(k, a, b) <= 0) damaged();
        walk.connect(k, a, b, walk.size, next);
        walk = next;
        skeleton = skeleton.with(a, b);
    }
    return skeleton.cones_for(weights, walk);
}

}  // namespace mincone
