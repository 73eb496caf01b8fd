// Items in a doubly linked list for each count, so that one with the least count is found at once.
#pragma once

#include <vector>

namespace kelley {

struct CountLists {
  std::vector<int> first;  // by count; -1 ends a list
  std::vector<int> next;
  std::vector<int> previous;

  void clear(int items, int largest_count) {
    first.assign(largest_count + 1, -1);
    next.resize(items);
    previous.resize(items);
  }
  void insert(int item, int count) {
    next[item] = first[count];
    previous[item] = -1;
    if (first[count] >= 0) previous[first[count]] = item;
    first[count] = item;
  }
  void remove(int item, int count) {
    (previous[item] >= 0 ? next[previous[item]] : first[count]) = next[item];
    if (next[item] >= 0) previous[next[item]] = previous[item];
  }
};

}  // namespace kelley
