// Many short lists in one array.
#pragma once

#include <cstdint>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

namespace jumpchain {

template <class T>
struct Lists {
  std::vector<T> items;
  std::vector<std::uint32_t> starts{0};

  // Ends the list that `items` has been growing by.
  void close() { starts.push_back(static_cast<std::uint32_t>(items.size())); }
  std::size_t size() const { return starts.size() - 1; }
  std::span<const T> operator[](std::size_t list) const {
    return {items.data() + starts[list], items.data() + starts[list + 1]};
  }

  // Sorts (list, item) pairs into `count` lists, keeping their order.
  static Lists grouped(std::size_t count, const std::vector<std::pair<std::uint32_t, T>>& pairs) {
    Lists lists{std::vector<T>(pairs.size()), std::vector<std::uint32_t>(count + 1)};
    for (const auto& pair : pairs) ++lists.starts[pair.first + 1];
    std::partial_sum(lists.starts.begin(), lists.starts.end(), lists.starts.begin());
    std::vector<std::uint32_t> next = lists.starts;
    for (const auto& [list, item] : pairs) lists.items[next[list]++] = item;
    return lists;
  }
};

}  // namespace jumpchain
