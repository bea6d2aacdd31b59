#include "reduction.hpp"

#include <algorithm>

namespace mincone {

Reduction::Reduction(const Weights& weights) : slots_(32), target_(count(weights)) {
    nodes_.reserve(weights.size() + 24);
    nodes_.resize(weights.size() + 1);
    live_.reserve(weights.size() + 8);
    cones_.reserve(weights.size() + 16);
    for (int node = 0; node < target_; ++node) set(node, weights[node]);
}

std::size_t Reduction::find(Word weight) const {
    const std::size_t mask = slots_.size() - 1;
    std::size_t at = scramble(weight) & mask;
    while (slots_[at].weight && slots_[at].weight != weight) at = (at + 1) & mask;
    return at;
}

void Reduction::rehash() {
    const auto held = [](const Slot& slot) { return slot.first >= 0; };
    used_slots_ = std::count_if(slots_.begin(), slots_.end(), held);
    std::vector<Slot> old(Word{1} << ceil_log2(std::max<Word>(32, 4 * used_slots_)));
    old.swap(slots_);
    for (const Slot& slot : old)
        if (held(slot)) slots_[find(slot.weight)] = slot;
}

void Reduction::note_twins(const Slot& slot) {
    if (slot.first == slot.last) return;
    twins_.push_back(slot.first);
    std::push_heap(twins_.begin(), twins_.end(), std::greater<>());
}

void Reduction::link(int node) {
    if (4 * used_slots_ >= 3 * slots_.size()) rehash();
    Slot& slot = slots_[find(weight(node))];
    used_slots_ += !slot.weight;
    slot.weight = weight(node);
    int* at = slot.last >= 0 && slot.last < node ? &nodes_[slot.last].next : &slot.first;
    while (*at >= 0 && *at < node) at = &nodes_[*at].next;
    nodes_[node].next = *at;
    *at = node;
    slot.last = std::max(slot.last, node);
    if (slot.first == node || nodes_[slot.first].next == node) note_twins(slot);
    nodes_[node].place = count(live_);
    live_.push_back(node);
}

void Reduction::unlink(int node) {
    Slot& slot = slots_[find(weight(node))];
    int previous = -1;
    int* at = &slot.first;
    while (*at != node) at = &nodes_[previous = *at].next;
    *at = nodes_[node].next;
    if (slot.last == node) slot.last = previous;
    note_twins(slot);
    nodes_[live_.back()].place = nodes_[node].place;
    live_[nodes_[node].place] = live_.back();
    live_.pop_back();
}

void Reduction::set(int node, Word value) {
    if (weight(node)) unlink(node);
    total_ += value - weight(node);
    nodes_[node].weight = value;
    largest_ = std::max(largest_, value);
    if (value) link(node);
}

int Reduction::new_node() {
    nodes_.emplace_back();
    return nodes() - 1;
}

void Reduction::combine(int i, int j, Word amount) {
    done_ = 2 * amount == total_;
    const int node = done_ ? target_ : new_node();
    cones_.emplace_back(i, j, node);
    if (done_) return;
    set(i, weight(i) - amount);
    set(j, weight(j) - amount);
    set(node, 2 * amount);
}

bool Reduction::merge_twins() {
    while (!twins_.empty()) {
        std::pop_heap(twins_.begin(), twins_.end(), std::greater<>());
        const int node = twins_.back();
        twins_.pop_back();
        if (weight(node) && nodes_[node].next >= 0 && holder(weight(node)) == node) {
            combine(node, nodes_[node].next, weight(node));
            return true;
        }
    }
    return false;
}

bool Reduction::peel_largest() {
    if (2 * largest_ < total_) return false;
    largest_ = 0;
    for (int node : live_) largest_ = std::max(largest_, weight(node));
    if (2 * largest_ < total_) return false;
    const int node = holder(largest_);
    const Word taken = std::min(largest_, Word{1} << (ceil_log2(total_) - 1));
    if (2 * taken > total_) set(target_, 2 * taken - total_);
    set(node, weight(node) - taken);
    const int rest = new_node();
    cones_.emplace_back(node, rest, target_);
    target_ = rest;
    return true;
}

Word Reduction::lowest_bit() const {
    Word bits = 0;
    for (int node : live_) bits |= weight(node);
    return Word{1} << valuation(bits);
}

bool Reduction::pad() {
    const Word gap = padding(total_);
    if (!gap) return false;
    const Word bit = lowest_bit();
    int lowest = -1, found = 0;
    for (int node : live_)
        if (weight(node) & bit) lowest = node, ++found;
    const bool alone = found == 1 && weight(lowest) <= gap;
    set(target_, alone ? weight(lowest) : gap);
    if (alone) combine(lowest, target_, weight(lowest));
    return true;
}

bool Reduction::settle() {
    bool changed = false;
    while (!done_) {
        if (merge_twins()) continue;
        if (!peel_largest() && !pad()) break;
        changed = true;
    }
    return changed;
}

}  // namespace mincone
