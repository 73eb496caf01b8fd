#include "cones.hpp"
#include "kelley/io/assembly.hpp"
#include "kelley/io/nl_stream.hpp"
#include "kelley/model/expression/expression.hpp"
#include "kelley/model/file_limits.hpp"
#include "kelley/model/semidefinite.hpp"
#include "kelley/model/tolerances.hpp"

namespace kelley::bindings {
namespace {

using io::Assembly;
using io::FileModel;
using namespace expression;
using IntegerArray = py::array_t<int, py::array::c_style | py::array::forcecast>;

// An expression crosses as plain lists, which pickle. A node is (operation, constant, arguments),
// and an argument (node, coefficient, branch).
using PlainNodes = std::vector<std::tuple<int, double, std::vector<std::tuple<int, double, int>>>>;
using PlainAssumption =
    std::optional<std::pair<std::vector<std::pair<double, double>>, std::string>>;

PlainNodes nodes_of(const Graph& graph) {
  PlainNodes nodes;
  for (const Node& node : graph) {
    auto& [operation, constant, arguments] = nodes.emplace_back();
    operation = static_cast<int>(node.operation);
    constant = node.arguments.constant;
    for (std::size_t k = 0; k < node.terms().size(); ++k) {
      const int branch = node.branches.empty() ? 0 : static_cast<int>(node.branches[k]);
      arguments.emplace_back(node.terms()[k].variable, node.terms()[k].coefficient, branch);
    }
  }
  return nodes;
}

PlainAssumption assumption_of(const Expression& expression) {
  const auto& assumption = expression.assumption();
  if (!assumption) return std::nullopt;
  std::vector<std::pair<double, double>> box;
  for (const auto& [lower, upper] : assumption->box) box.emplace_back(lower, upper);
  return std::pair(box, assumption->name);
}

std::shared_ptr<ConvexFunction> make_expression(std::vector<int> support, const PlainNodes& nodes,
                                                const PlainAssumption& plain) {
  Graph graph;
  for (const auto& [operation, constant, arguments] : nodes) {
    Node& node = graph.emplace_back(Node{static_cast<Operation>(operation), {{}, constant}});
    for (const auto& [argument, coefficient, branch] : arguments) {
      node.arguments.terms.push_back({argument, coefficient});
      if (node.operation == Operation::product)
        node.branches.push_back(static_cast<Branch>(branch));
    }
  }
  std::optional<Expression::Assumption> assumption;
  if (plain) {
    assumption = {{}, plain->second};
    for (const auto& [lower, upper] : plain->first) assumption->box.push_back({lower, upper});
  }
  return std::make_shared<Expression>(std::move(support), std::move(graph), std::move(assumption));
}

// (kind, support, the function's own parts, which are local to the support).
py::tuple parts_of(const ConvexFunction& function) {
  const auto support = to_array(function.support().data(), function.support_size());
  if (function.as_cone() != nullptr) {
    const auto& cone = *function.as_cone();
    return py::make_tuple("cone", support, cone.map().to_sparse(), cone.shift(), cone.linear(),
                          cone.right_side());
  }
  if (const Semidefinite* matrix = as_semidefinite(function))
    return py::make_tuple("semidefinite", support, matrix->order(), matrix->map().rows,
                          matrix->map().constants);
  if (const auto* formula = dynamic_cast<const Expression*>(&function))
    return py::make_tuple("expression", support, nodes_of(formula->graph()),
                          assumption_of(*formula));
  const auto& quadratic = dynamic_cast<const Quadratic&>(function);
  return py::make_tuple("quadratic", support, quadratic.form().to_sparse(), quadratic.linear(),
                        quadratic.right_side());
}

// Each is (variable, when, indices, values, lower, upper).
py::list indicators_of(const Assembly& assembly) {
  py::list parts;
  for (const auto& [name, condition, indices, values, sides] : assembly.indicators)
    parts.append(py::make_tuple(condition.variable, condition.when, indices, values, sides.lower,
                                sides.upper));
  return parts;
}

// Each is (variables, kind, weights).
py::list sets_of(const Assembly& assembly) {
  py::list parts;
  for (const io::FileSet& set : assembly.sets) {
    std::vector<int> variables;
    std::vector<double> weights;
    for (const auto& [j, weight] : set.members) {
      variables.push_back(j);
      weights.push_back(weight);
    }
    parts.append(py::make_tuple(variables, set.width, weights));
  }
  return parts;
}

// Those of the variables, the rows and the constraints. Names are most of what a short row costs,
// so they are handed over and not copied.
auto take_names(Assembly& assembly) {
  return std::tuple(std::move(assembly.variable_names), std::move(assembly.row_names),
                    std::move(assembly.constraint_names));
}

// A thread's first exception allocates the runtime's state, and the loader ends the process if that
// fails. So it is allocated before reading can use up the memory.
void prepare_to_throw() { [[maybe_unused]] const volatile int count = std::uncaught_exceptions(); }

template <auto reader, class... Names>
Assembly read(const py::bytes& content, Names... names) {
  prepare_to_throw();
  const std::string_view text = content;
  const py::gil_scoped_release released;
  return io::assemble(reader(text, std::move(names)...));
}

// A front end states its model in these steps, in this order. Bit 0 of a kind says
// that the variable is an integer, and bit 1 that it may also be zero.
void set_variables(FileModel& model, const Vector& lower, const Vector& upper,
                   const IntegerArray& kinds, std::vector<std::string> names) {
  const int* kind = kinds.data();
  for (int j = 0; j < lower.size(); ++j) {
    const Interval bounds{io::to_side(lower[j]), io::to_side(upper[j])};
    model.variables.push_back({bounds, (kind[j] & 1) != 0, (kind[j] & 2) != 0});
  }
  model.variable_names = std::move(names);
}

void set_objective(FileModel& model, const Vector& cost, double offset, bool maximize) {
  for (int j = 0; j < cost.size(); ++j) model.objective.affine.terms.push_back({j, cost[j]});
  model.objective.affine.constant = offset;
  model.maximize = maximize;
}

// The entries of a row may come in any order, and duplicates add up.
void set_rows(FileModel& model, const SparseMatrix& rows, const Vector& lower, const Vector& upper,
              std::vector<std::string> names) {
  for (int i = 0; i < rows.rows(); ++i) {
    model.rows.push_back({io::to_side(lower[i]), io::to_side(upper[i])});
    for (int k = rows.starts[i]; k < rows.starts[i + 1]; ++k)
      model.entries.push_back({i, rows.indices[k], rows.values[k]});
  }
  model.row_names = std::move(names);
}

// Term k is weights[k] * x[first[k]] * x[second[k]], in a row, or in the objective after the last.
void set_products(FileModel& model, const IntegerArray& rows, const IntegerArray& first,
                  const IntegerArray& second, const Vector& weights) {
  const int* row = rows.data();
  const int* left = first.data();
  const int* right = second.data();
  for (int k = 0; k < weights.size(); ++k) {
    auto& products =
        row[k] < std::ssize(model.rows) ? model.row_products[row[k]] : model.objective.products;
    products.push_back({left[k], right[k], weights[k]});
  }
}

// The nodes that follow the variables, each with a row of arguments, and the nodes that are added
// to rows and to the objective.
void set_formulas(FileModel& model, const IntegerArray& operations, const Vector& constants,
                  const SparseMatrix& arguments, std::map<int, int> of_rows, int of_objective) {
  model.formulas.resize(model.variables.size());
  for (int i = 0; i < arguments.rows(); ++i) {
    Node node{static_cast<Operation>(operations.data()[i]), {{}, constants[i]}};
    for (int k = arguments.starts[i]; k < arguments.starts[i + 1]; ++k)
      node.arguments.terms.push_back({arguments.indices[k], arguments.values[k]});
    model.formulas.push_back(std::move(node));
  }
  model.row_formulas = std::move(of_rows);
  model.objective_formula = of_objective;
}

void add_set(FileModel& model, std::string name, int width,
             const std::vector<std::pair<int, double>>& members) {
  io::FileSet& set = model.sets.emplace_back(io::FileSet{std::move(name), width, {}, 0});
  for (const auto& [j, weight] : members) set.members.push_back({j, weight});
}

}  // namespace

void bind_io(py::module_& module) {
  module.attr("MOST_FILE_BYTES") = file_limit::bytes;
  module.attr("MOST_GZIP_RATIO") = file_limit::gzip_ratio;
  module.attr("GZIP_STRETCH") = file_limit::gzip_stretch;
  module.attr("GZIP_ALLOWANCE") = file_limit::gzip_allowance;
  module.attr("INFINITE_BOUND") = tolerance::infinite_bound;
  py::class_<io::Origin>(module, "Origin")
      .def_readonly("row", &io::Origin::row)
      .def_readonly("sign", &io::Origin::sign)
      .def_readonly("is_squared", &io::Origin::is_squared);
  py::class_<Assembly>(module, "Assembly")
      .def_readonly("cost", &Assembly::cost)
      .def_readonly("offset", &Assembly::offset)
      .def_readonly("hessian", &Assembly::hessian)
      .def_readonly("maximize", &Assembly::maximize)
      .def_readonly("rows", &Assembly::rows)
      .def_readonly("row_lower", &Assembly::row_lower)
      .def_readonly("row_upper", &Assembly::row_upper)
      .def_readonly("lower", &Assembly::lower)
      .def_readonly("upper", &Assembly::upper)
      .def_readonly("integer", &Assembly::integer)
      .def_property_readonly("indicators", &indicators_of)
      .def_property_readonly("sets", &sets_of)
      .def("take_names", &take_names)
      .def_readonly("warnings", &Assembly::warnings)
      .def_readonly("row_origins", &Assembly::row_origins)
      .def_readonly("constraint_origins", &Assembly::constraint_origins)
      .def_readonly("file_rows", &Assembly::file_rows)
      .def_readonly("start", &Assembly::start)
      .def("meet_definitions", &Assembly::meet_definitions)
      .def_property_readonly("curved_objective",
                             [](const Assembly& assembly) -> py::object {
                               if (!assembly.curved_objective) return py::none();
                               return parts_of(*assembly.curved_objective);
                             })
      .def_property_readonly("constraints", [](const Assembly& assembly) {
        py::list parts;
        for (std::span rest(assembly.constraints); !rest.empty();) {
          if (const auto stack = take_stack(rest, static_cast<int>(assembly.cost.size()))) {
            parts.append(*stack);
          } else {
            parts.append(parts_of(*rest[0]));
            rest = rest.subspan(1);
          }
        }
        return parts;
      });
  py::class_<FileModel>(module, "FileModel")
      .def(py::init<>())
      .def("set_variables", &set_variables)
      .def("set_objective", &set_objective)
      .def("set_rows", &set_rows)
      .def("set_products", &set_products)
      .def("set_formulas", &set_formulas)
      .def("add_set", &add_set)
      .def("assemble", [](FileModel& model) { return io::assemble(std::exchange(model, {})); });
  module.def("read_mps", &read<io::read_mps>);
  module.def("read_lp", &read<io::read_lp>);
  module.def("read_nl", &read<io::read_nl, std::vector<std::string>, std::vector<std::string>>);
  module.def("read_nl_header", [](const py::bytes& content) {
    const io::NlHeader header = io::NlStream(content).read_sizes();
    return std::tuple(header.options, header.variables, header.rows, header.objectives);
  });
  module.def("make_expression", &make_expression);
  module.def("read_cbf", &read<io::read_cbf>);
  module.def("read_sdpa", &read<io::read_sdpa>);
}

}  // namespace kelley::bindings
