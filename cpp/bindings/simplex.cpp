#include "kelley/search/editable_program.hpp"
#include "solution.hpp"

namespace kelley::bindings {
namespace {

using Ids = py::array_t<EditableProgram::Id, py::array::c_style | py::array::forcecast>;

// The Python layer has checked the shapes.
class Program {
 public:
  Program(const Array& cost, const Array& lower, const Array& upper)
      : program_(to_span(cost), to_span(lower), to_span(upper)),
        variables_(static_cast<int>(cost.size())) {
    settings_.interrupted = poll_signals;
  }

  // A solve runs without the interpreter lock, so another thread could otherwise edit under it.
  EditableProgram& idle() {
    if (is_solving_) throw std::runtime_error("this Simplex is being solved in another thread");
    return program_;
  }

  EditableProgram::Id add_dense_rows(const Array& entries, const Array& lower, const Array& upper) {
    DenseMatrix& rows = rows_.make_dense();
    rows.assign_zero(static_cast<int>(lower.size()), variables_);
    for (int i = 0; i < rows.rows(); ++i)
      std::copy_n(entries.data() + py::ssize_t{i} * variables_, variables_, rows.row(i));
    return idle().add_rows(rows_, to_span(lower), to_span(upper));
  }

  // Returns None, and adds nothing, unless the row is a contiguous vector of doubles of the right
  // length and each side is a float or None.
  py::object add_plain_row(py::handle row, py::handle lower, py::handle upper) {
    const auto is_plain = [](py::handle side) {
      return side.is_none() || PyFloat_Check(side.ptr());
    };
    if (!Array::check_(row) || !is_plain(lower) || !is_plain(upper)) return py::none();
    const auto entries = py::reinterpret_borrow<Array>(row);
    if (entries.ndim() != 1 || entries.size() != variables_) return py::none();
    DenseMatrix& rows = rows_.make_dense();
    rows.assign_zero(1, variables_);
    std::copy_n(entries.data(), variables_, rows.data());
    const double low = lower.is_none() ? -infinity : PyFloat_AS_DOUBLE(lower.ptr());
    const double high = upper.is_none() ? infinity : PyFloat_AS_DOUBLE(upper.ptr());
    const EditableProgram::Id id = idle().add_rows(rows_, {&low, 1}, {&high, 1});
    return to_array(&id, 1);
  }

  py::object solve(double gap, double feasibility, double time_limit,
                   std::int64_t iteration_limit) {
    EditableProgram& program = idle();
    settings_.gap = gap;
    settings_.feasibility = feasibility;
    settings_.time_limit = time_limit;
    settings_.iteration_limit = iteration_limit;
    const auto clear = [](bool* flag) { *flag = false; };
    const std::unique_ptr<bool, decltype(clear)> solving(&(is_solving_ = true), clear);
    const Solution* solution = nullptr;
    {
      const py::gil_scoped_release unlocked;
      solution = &program.solve(settings_);
    }
    return to_result(*solution, settings_);
  }

 private:
  EditableProgram program_;
  int variables_;
  Settings settings_;
  Matrix rows_;
  bool is_solving_ = false;  // guarded by the interpreter lock
};

std::span<const EditableProgram::Id> to_ids(const Ids& ids) {
  return {ids.data(), static_cast<std::size_t>(ids.size())};
}

}  // namespace

void bind_simplex(py::module_& module) {
  py::class_<Program>(module, "Program")
      .def(py::init<const Array&, const Array&, const Array&>())
      .def("add_plain_row", &Program::add_plain_row)
      .def("add_dense_rows", &Program::add_dense_rows)
      .def("add_sparse_rows",
           [](Program& self, SparseMatrix rows, const Array& lower, const Array& upper) {
             return self.idle().add_rows(Matrix(std::move(rows)), to_span(lower), to_span(upper));
           })
      .def("remove_rows",
           [](Program& self, const Ids& ids) { self.idle().remove_rows(to_ids(ids)); })
      .def("set_bounds",
           [](Program& self, const Array& lower, const Array& upper) {
             self.idle().set_bounds(to_span(lower), to_span(upper));
           })
      .def("set_row_bounds",
           [](Program& self, const Ids& ids, const Array& lower, const Array& upper) {
             self.idle().set_row_bounds(to_ids(ids), to_span(lower), to_span(upper));
           })
      .def("set_cost",
           [](Program& self, const Array& cost) { self.idle().set_cost(to_span(cost)); })
      .def("ids",
           [](Program& self) {
             return to_array(self.idle().ids().data(), std::ssize(self.idle().ids()));
           })
      .def("solve", &Program::solve);
}

}  // namespace kelley::bindings
