// A sparse matrix that loses or gains an entry in constant time, however long its row and column.
#pragma once

#include <array>
#include <vector>

namespace kelley {

// Each entry is in two doubly linked lists, that of its row and that of its column.
class LinkedMatrix {
 public:
  struct Entry {
    int row;
    int column;
    double value;
  };

 private:
  enum Axis { along_row, along_column };
  struct Node : Entry {
    std::array<int, 2> next;
    std::array<int, 2> previous;
  };
  struct Head {
    int first = -1;
    int size = 0;
  };

 public:
  // The entries of a row or column. A loop over it may erase the entry at hand, and insert none.
  class Line {
   public:
    Line(Node* nodes, Head head, Axis axis) : nodes_(nodes), head_(head), axis_(axis) {}
    int size() const { return head_.size; }
    Line begin() const { return *this; }
    int end() const { return -1; }
    bool operator!=(int last) const { return head_.first != last; }
    void operator++() { head_.first = nodes_[head_.first].next[axis_]; }
    Entry& operator*() const { return nodes_[head_.first]; }
    Entry& front() const { return **this; }

   private:
    Node* nodes_;
    Head head_;
    Axis axis_;
  };

  // Leaves it without entries, and keeps its memory.
  void reset(int rows, int columns) {
    nodes_.clear();
    heads_[along_row].assign(rows, {});
    heads_[along_column].assign(columns, {});
  }

  void reserve(std::size_t entries) { nodes_.reserve(entries); }
  std::size_t insertions() const { return nodes_.size(); }

  Line row(int i) { return {nodes_.data(), heads_[along_row][i], along_row}; }
  Line column(int j) { return {nodes_.data(), heads_[along_column][j], along_column}; }

  // Null where there is no entry.
  Entry* find(int i, int j) {
    for (Entry& entry : row(i).size() < column(j).size() ? row(i) : column(j)) {
      if (entry.row == i && entry.column == j) return &entry;
    }
    return nullptr;
  }
  void insert(int i, int j, double value) {
    const int id = static_cast<int>(nodes_.size());
    Node& node = nodes_.emplace_back(Node{{i, j, value}, {}, {-1, -1}});
    for (const Axis axis : {along_row, along_column}) {
      Head& head = head_of(node, axis);
      node.next[axis] = head.first;
      if (head.first >= 0) nodes_[head.first].previous[axis] = id;
      head = {id, head.size + 1};
    }
  }
  // The entry stays readable until the next insertion.
  void erase(const Entry& entry) {
    const Node& node = static_cast<const Node&>(entry);
    for (const Axis axis : {along_row, along_column}) {
      Head& head = head_of(node, axis);
      const int before = node.previous[axis];
      const int after = node.next[axis];
      (before >= 0 ? nodes_[before].next[axis] : head.first) = after;
      if (after >= 0) nodes_[after].previous[axis] = before;
      --head.size;
    }
  }

 private:
  Head& head_of(const Entry& entry, Axis axis) {
    return heads_[axis][axis == along_row ? entry.row : entry.column];
  }

  std::vector<Node> nodes_;
  std::array<std::vector<Head>, 2> heads_;
};

}  // namespace kelley
