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
using namespace expression;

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
  module.def("read_mps", &read<io::read_mps>);
  module.def("read_lp", &read<io::read_lp>);
  module.def("read_nl", &read<io::read_nl, std::vector<std::string>, std::vector<std::string>>);
  module.def("read_nl_header", [](const py::bytes& content) {
    const io::NlHeader header = io::NlStream(content).read_sizes();
    return std::tuple(header.options, header.variables, header.rows);
  });
  module.def("make_expression", &make_expression);
  module.def("read_cbf", &read<io::read_cbf>);
  module.def("read_sdpa", &read<io::read_sdpa>);
}

}  // namespace kelley::bindings
