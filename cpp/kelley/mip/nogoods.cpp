#include "kelley/mip/nogoods.hpp"

#include <algorithm>

namespace kelley {

void Nogoods::clear(int variables) {
  variables_ = variables;
  premises_.clear();
  records_.clear();
  watches_.clear();
}

void Nogoods::add(std::span<const Premise> premises) {
  watches_.resize(2 * static_cast<std::size_t>(variables_));
  for (int k = 0; k < 2 && premises.size() > 1; ++k)
    watches_[premises[k].end].push_back({count(), premises[k].value, premises[1 - k]});
  records_.push_back(
      {static_cast<int>(premises_.size()), static_cast<int>(premises.size()), ++clock_});
  premises_.insert(premises_.end(), premises.begin(), premises.end());
}

std::vector<int> Nogoods::forget_idle() {
  const std::vector<Premise> premises = std::move(premises_);
  const std::vector<Record> records = records_;
  std::ranges::nth_element(records_, records_.begin() + count() / 2, {}, &Record::last_use);
  const std::int64_t median = records_[count() / 2].last_use;
  premises_.clear();
  records_.clear();
  for (std::vector<Watch>& watches : watches_) watches.clear();
  std::vector<int> numbers;
  numbers.reserve(records.size());
  for (const auto& [start, size, last_use] : records) {
    numbers.push_back(last_use > median ? count() : -1);
    if (numbers.back() < 0) continue;
    add(std::span(premises).subspan(start, size));
    records_.back().last_use = last_use;
  }
  return numbers;
}

}  // namespace kelley
