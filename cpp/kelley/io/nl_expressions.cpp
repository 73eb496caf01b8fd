#include "kelley/io/nl_expressions.hpp"

#include <map>
#include <numbers>

namespace kelley::io {
namespace {

// An operator is an operation with a coefficient for its first argument and one for the others.
struct Operator {
  int code;
  Operation operation;
  int arguments;  // 0 if a count follows
  double first = 1.0;
  double others = 1.0;
};

constexpr int log10_code = 42;
constexpr Operator operators[] = {
    {0, Operation::sum, 2},           {1, Operation::sum, 2, 1.0, -1.0},
    {2, Operation::product, 2},       {3, Operation::product, 2, 1.0, -1.0},
    {5, Operation::power, 2},         {15, Operation::abs, 1},
    {16, Operation::sum, 1, -1.0},    {39, Operation::product, 1, 0.5},
    {log10_code, Operation::log, 1},  {43, Operation::log, 1},
    {44, Operation::exp, 1},          {54, Operation::sum, 0},
    {76, Operation::power, 2},                                    // with a constant exponent
    {77, Operation::product, 1, 2.0}, {78, Operation::power, 2},  // with a constant base
};

std::string name_of_operator(int code) {
  static const std::map<int, const char*> names = {
      {4, "mod"},          {6, "less"},      {11, "min"},
      {12, "max"},         {13, "floor"},    {14, "ceil"},
      {20, "or"},          {21, "and"},      {22, "<"},
      {23, "<="},          {24, "=="},       {28, ">="},
      {29, ">"},           {30, "!="},       {34, "not"},
      {35, "if"},          {37, "tanh"},     {38, "tan"},
      {40, "sinh"},        {41, "sin"},      {45, "cosh"},
      {46, "cos"},         {47, "atanh"},    {48, "atan2"},
      {49, "atan"},        {50, "asinh"},    {51, "asin"},
      {52, "acosh"},       {53, "acos"},     {55, "div"},
      {56, "precision"},   {57, "round"},    {58, "trunc"},
      {59, "count"},       {60, "numberof"}, {61, "symbolic numberof"},
      {62, "atleast"},     {63, "atmost"},   {64, "piecewise-linear term"},
      {65, "symbolic if"}, {66, "exactly"},  {67, "!atleast"},
      {68, "!atmost"},     {69, "!exactly"}, {70, "forall"},
      {71, "exists"},      {72, "==>"},      {73, "<==>"},
      {74, "alldiff"},     {75, "!alldiff"}, {79, "logistic"},
      {80, "signpow"}};
  const auto found = names.find(code);
  return found == names.end() ? std::to_string(code) : quote(found->second);
}

// An operator whose arguments are still being read.
struct Pending {
  const Operator* kind;
  int missing;
  AffineForm arguments;
};

Pending read_operator(NlStream& stream) {
  const int code = stream.operator_code();
  const auto* kind = std::ranges::find(operators, code, &Operator::code);
  if (kind == std::end(operators))
    stream.fail("the operator " + name_of_operator(code) + " is not supported");
  if (kind->arguments > 0) return {kind, kind->arguments, {}};
  stream.next_record();
  return {kind, stream.count(), {}};
}

int append(Graph& graph, Operation operation, AffineForm arguments) {
  graph.push_back({operation, std::move(arguments)});
  return static_cast<int>(graph.size()) - 1;
}

int finish(Pending pending, Graph& graph) {
  const std::vector<Term>& terms = pending.arguments.terms;
  // A multiple is a sum, which the simplifier opens without storing it.
  if (pending.kind->operation == Operation::product && terms.size() == 2 &&
      terms[1].coefficient == 1.0) {
    for (const int k : {0, 1}) {
      const Node& factor = graph[terms[k].variable];
      if (is_number(factor))
        return append(graph, Operation::sum,
                      {{{terms[1 - k].variable, factor.arguments.constant}}});
    }
  }
  const int node = append(graph, pending.kind->operation, std::move(pending.arguments));
  if (pending.kind->code != log10_code) return node;
  return append(graph, Operation::sum, {{{node, std::numbers::log10e}}});
}

int read_leaf(NlStream& stream, char key, std::span<const int> variables, Graph& graph) {
  if (key == 'v') {
    const int node = variables[stream.index(std::ssize(variables), "the variable")];
    if (node < 0) stream.fail("a defined variable is used before its definition");
    return node;
  }
  if (key == 'f' || key == 'h') stream.fail("imported functions are not supported");
  if (key != 'n' && key != 's' && key != 'l')
    stream.fail("expected an expression, and found " + quote({&key, 1}));
  const double number =
      key == 'n' ? stream.finite_number() : stream.whole_number(key == 's' ? 2 : 4);
  return append(graph, Operation::sum, {{}, number});
}

}  // namespace

int read_nl_expression(NlStream& stream, std::span<const int> variables, Graph& graph) {
  std::vector<Pending> open;
  while (true) {
    int node = 0;
    if (!open.empty() && open.back().missing == 0) {
      node = finish(std::move(open.back()), graph);
      open.pop_back();
    } else if (const char key = stream.require_key(); key != 'o') {
      node = read_leaf(stream, key, variables, graph);
    } else {
      open.push_back(read_operator(stream));
      continue;
    }
    if (open.empty()) return node;
    Pending& parent = open.back();
    const bool is_first = parent.arguments.terms.empty();
    parent.arguments.terms.push_back({node, is_first ? parent.kind->first : parent.kind->others});
    --parent.missing;
  }
}

}  // namespace kelley::io
