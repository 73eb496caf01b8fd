#include "kelley/lp/warm_start.hpp"
#include "kelley/search/kept_solver.hpp"
#include "solution.hpp"

namespace kelley::bindings {
namespace {

// A KeptSolver that reads the keywords of kelley.Solver.solve itself, to spare a step any Python.
class Kept {
 public:
  Kept(const Model& model, const Settings& settings, Vector rows, Vector bounds, Vector constraints)
      : solver_(model, settings, {std::move(rows), std::move(bounds), std::move(constraints)}) {
    for (const char* name : {"c", "row_lower", "row_upper", "lower", "upper", "offset", "A"})
      names_.push_back(py::reinterpret_steal<py::object>(PyUnicode_InternFromString(name)));
  }

  // Returns None, and does nothing, unless every change is a float64 array that can be read as it
  // is.
  py::object try_to_solve(const py::dict& given) {
    ProblemData changes;
    if (!view(given, changes)) return py::none();
    return run([&]() -> const Solution& { return solver_.solve(changes); });
  }

  py::object solve(const py::dict& vectors, const Model* source, bool has_rows, bool has_objective,
                   bool has_constraints) {
    ProblemData changes;
    if (!view(vectors, changes)) throw py::type_error("expected contiguous arrays of float64");
    const KeptSolver::Replacement replacement{source, has_rows, has_objective, has_constraints};
    return run([&]() -> const Solution& { return solver_.solve(changes, replacement); });
  }

  // In the user's sense. Sparse rows are left out, since they change only through `solve`.
  py::dict arrays() const {
    refuse_if_busy();
    const Model& model = solver_.model();
    Vector cost = model.cost;
    for (double& entry : cost) entry = model.maximize ? -entry : entry;
    py::dict all(py::arg("c") = cost,
                 py::arg("offset") = model.maximize ? -model.offset : model.offset,
                 py::arg("row_lower") = model.row_lower, py::arg("row_upper") = model.row_upper,
                 py::arg("lower") = model.lower, py::arg("upper") = model.upper);
    if (model.rows.is_dense() && model.row_count() > 0) {
      const DenseMatrix& rows = model.rows.dense();
      constexpr py::ssize_t bytes = sizeof(double);
      all["A"] = py::array_t<double>({rows.rows(), rows.columns()}, {rows.stride() * bytes, bytes},
                                     rows.data());
    }
    return all;
  }

 private:
  bool view(const py::dict& given, ProblemData& changes) const {
    refuse_if_busy();
    const Model& model = solver_.model();
    const int variables = model.variable_count();
    const int rows = model.row_count();
    ArrayData* const targets[] = {&changes.cost,      &changes.row_lower, &changes.row_upper,
                                  &changes.lower,     &changes.upper,     &changes.offset,
                                  &changes.rows.dense};
    const int lengths[] = {variables, rows, rows, variables, variables, 0, rows};
    constexpr int axes[] = {1, 1, 1, 1, 1, 0, 2};
    for (const auto& [name, value] : given) {
      const auto is_named = [key = name](const py::object& known) { return known.is(key); };
      const auto k = std::ranges::find_if(names_, is_named) - names_.begin();
      if (k == std::ssize(names_) || !Array::check_(value)) return false;
      const auto* const array = py::detail::array_proxy(value.ptr());
      if (array->nd != axes[k] || (array->flags & py::detail::npy_api::NPY_ARRAY_ALIGNED_) == 0 ||
          (axes[k] > 0 && array->dimensions[0] != lengths[k]) ||
          (axes[k] > 1 && (array->dimensions[1] != variables || !model.rows.is_dense())))
        return false;
      targets[k]->data = reinterpret_cast<const double*>(array->data);
    }
    changes.rows.rows = rows;
    return true;
  }

  void refuse_if_busy() const {
    if (is_busy_)
      throw std::runtime_error("this Solver is already solving; use one for each thread");
  }

  template <class Solve>
  py::object run(const Solve& solve) {
    struct Claim {
      bool& is_busy;
      ~Claim() { is_busy = false; }
    } const claim{is_busy_ = true};
    const Solution* solution = nullptr;
    {
      const py::gil_scoped_release unlocked;
      solution = &solve();
    }
    return to_result(*solution, solver_.settings());
  }

  KeptSolver solver_;
  std::vector<py::object> names_;
  bool is_busy_ = false;  // read and written under the interpreter lock
};

}  // namespace

void bind_kept(py::module_& module) {
  py::class_<Kept>(module, "Kept")
      .def(py::init<const Model&, const Settings&, Vector, Vector, Vector>())
      .def("try_to_solve", &Kept::try_to_solve)
      .def("solve", &Kept::solve)
      .def("arrays", &Kept::arrays);
}

}  // namespace kelley::bindings
