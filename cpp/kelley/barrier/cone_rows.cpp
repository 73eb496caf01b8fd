#include "kelley/barrier/cone_rows.hpp"

#include <cmath>
#include <stdexcept>

#include "kelley/barrier/nonsymmetric_block.hpp"
#include "kelley/barrier/semidefinite_block.hpp"
#include "kelley/barrier/symmetric_blocks.hpp"
#include "kelley/model/cone.hpp"
#include "kelley/model/quadratic.hpp"
#include "kelley/model/semidefinite.hpp"

namespace kelley::barrier {
namespace {

using Kind = ConvexFunction::Kind;

// The one place that pairs each cone with its block.
std::unique_ptr<ConeBlock> make_block(const ConicFunction& function, int first, int size) {
  switch (function.kind()) {
    case Kind::nonsymmetric_cone:
      return std::make_unique<NonsymmetricBlock>(
          first, static_cast<const NonsymmetricCone&>(function).shape());
    case Kind::cone:
      if (function.as_cone()->product_form() != nullptr)
        return std::make_unique<RotatedBlock>(first, size, 1.0);
      return std::make_unique<SecondOrderBlock>(first, std::max(size, 2));
    case Kind::semidefinite:
      return std::make_unique<SemidefiniteBlock>(first, as_semidefinite(function)->order());
    case Kind::quadratic:
    case Kind::oracle:
    case Kind::expression:
    case Kind::logic:
      break;
  }
  throw std::logic_error("this cone has no barrier block");
}

// Writes the map (p, q, h) of a quadratic, and returns the ratio for its block. Any ratio gives the
// same central path, but one that suits the optimum is the better start.
double as_rotated_cone(const Quadratic& quadratic, const SparseMatrix& root,
                       const FreeVariables& free, AffineMap& map) {
  map.constants.resize(2 + root.rows());
  map.constants[0] = quadratic.right_side();
  map.constants[1] = 2.0;
  double side = quadratic.right_side();
  double slope = 0.0;
  double depth = 0.0;  // of the bowl, were Q diagonal
  double curvature = 0.0;
  for (int k = 0; k < quadratic.support_size(); ++k) {
    const int j = quadratic.support()[k];
    const double a = quadratic.linear()[k];
    const double diagonal = quadratic.form().diagonal()[k];
    if (a != 0.0) map.rows.append_entry(k, -a);
    curvature = std::max(curvature, diagonal * free.units[j] * free.units[j]);
    if (free.columns[j] < 0) {
      side -= a * free.point[j];
    } else if (diagonal > 0.0) {
      depth += a * a / diagonal;
    } else {
      slope = std::max(slope, std::abs(a) * free.units[j]);
    }
  }
  map.rows.finish_row();
  map.rows.finish_row();
  for (int r = 0; r < root.rows(); ++r) map.rows.append_row(root.row(r));
  const double level = std::max({std::abs(side), depth, slope});
  return std::sqrt(2.0 / (level > 0.0 ? level : curvature > 0.0 ? curvature : 1.0));
}

// Changes x until root x = image. The root comes from a Cholesky factorisation, so each row has a
// column that no later row uses.
void move_to_image(const SparseMatrix& root, const Vector& image, Vector& x) {
  std::vector<bool> is_used(root.columns);
  for (int r = root.rows() - 1; r >= 0; --r) {
    const SparseRow row = root.row(r);
    double squares = 0.0;
    for (int k = 0; k < row.size(); ++k) {
      if (!is_used[row.indices[k]]) squares += row.values[k] * row.values[k];
    }
    const double step = squares > 0.0 ? (image[r] - row.dot(x.data())) / squares : 0.0;
    for (int k = 0; k < row.size(); ++k) {
      if (!is_used[row.indices[k]]) x[row.indices[k]] += step * row.values[k];
      is_used[row.indices[k]] = true;
    }
  }
}

}  // namespace

ConeRows::ConeRows(const Model& model, int index, const FreeVariables& free, ConicProgram& program)
    : function_(&model.function(index)), index_(index) {
  AffineMap map;
  if (const ConicFunction* cone = function_->as_conic()) {
    map = cone->affine_map();
    program.blocks.push_back(make_block(*cone, program.row_count(), map.rows.rows()));
  } else {
    root_ = function_->as_quadratic()->form().square_root();
    const double ratio = as_rotated_cone(*function_->as_quadratic(), root_, free, map);
    program.blocks.push_back(
        std::make_unique<RotatedBlock>(program.row_count(), map.rows.rows(), ratio));
  }
  block_ = program.blocks.back().get();
  append_rows(map, free, program);
}

void ConeRows::append_rows(const AffineMap& map, const FreeVariables& free, ConicProgram& program) {
  const std::vector<int>& support = function_->support();
  const bool is_objective = index_ == objective_index;
  const Vector center = is_objective ? function_->as_conic()->center() : Vector();
  const int mixed_rows = block_->frame().rows;
  std::vector<int> pattern;
  for (const int k : std::span(map.rows.indices).first(map.rows.starts[mixed_rows])) {
    if (free.columns[support[k]] >= 0) pattern.push_back(k);
  }
  std::ranges::sort(pattern);
  pattern.erase(std::ranges::unique(pattern).begin(), pattern.end());
  std::array<double, 3> sizes = {};
  for (int r = 0; r < mixed_rows; ++r) {
    Vector dense(function_->support_size());
    map.rows.row(r).add_to(1.0, dense.data());
    double constant = map.constants[r];
    for (const int k : map.rows.row(r).indices) {
      if (free.columns[support[k]] < 0) constant += dense[k] * free.point[support[k]];
    }
    sizes[r] = std::abs(constant);
    for (const int k : pattern) {
      program.rows.append_entry(free.columns[support[k]], 0.0);
      mixed_.push_back(dense[k]);
      sizes[r] = std::max(sizes[r], std::abs(dense[k]) * free.units[support[k]]);
    }
    if (is_objective) {
      program.rows.append_entry(program.variable_count() - 1, 0.0);
      mixed_.push_back(center[r]);
    }
    mixed_.push_back(constant);
    finish_row(0.0, program);
  }
  for (int r = mixed_rows; r < map.rows.rows(); ++r) {
    const SparseRow row = map.rows.row(r);
    double fixed_activity = 0.0;
    for (int k = 0; k < row.size(); ++k)
      free.add_term(support[row.indices[k]], -row.values[k], program, fixed_activity);
    if (is_objective && center[r] != 0.0)
      program.rows.append_entry(program.variable_count() - 1, -center[r]);
    finish_row(map.constants[r] - fixed_activity, program);
  }
  if (block_->size() > map.rows.rows()) finish_row(0.0, program);
  if (function_->as_conic() != nullptr) block_->balance(sizes);
}

void ConeRows::write_frame(ConicProgram& program) const {
  const Frame frame = block_->frame();
  for (int r = 0; r < frame.rows; ++r) {
    const int i = block_->first() + r;
    const int width = program.rows.row(i).size();
    const auto mix = [&](int e) {
      double sum = 0.0;
      for (int own = 0; own < frame.rows; ++own)
        sum += frame.map[r][own] * mixed_[own * (width + 1) + e];
      return program.row_scales[i] * sum;
    };
    for (int e = 0, k = program.rows.starts[i]; e < width; ++e, ++k)
      program.rows.values[k] = -mix(e) * program.column_scales[program.rows.indices[k]];
    program.sides[i] = mix(width);
  }
}

void ConeRows::append_tangents(const ConicProgram& program, const Vector& z, const Vector& base,
                               std::vector<Tangent>& tangents) const {
  const int first = block_->first();
  const Frame frame = block_->frame();
  thread_local Vector dual;
  dual.assign(std::span(&z[first], block_->size()));
  for (int own = 0; own < frame.rows; ++own) {
    dual[own] = 0.0;
    for (int r = 0; r < frame.rows; ++r) dual[own] += frame.map[r][own] * z[first + r];
  }
  for (int r = 0; r < dual.size(); ++r)
    dual[r] *= program.row_scales[first + r] / program.objective_scale;
  if (const ConicFunction* cone = function_->as_conic())
    return cone->append_tangents(index_, dual, tangents);
  Tangent& tangent = tangents.emplace_back(Tangent{index_, dual[0], {}});
  Vector image(root_.rows());
  for (int r = 0; r < image.size(); ++r) image[r] = -dual[r + 2] / tangent.weight;
  function_->gather(base, tangent.anchor);
  move_to_image(root_, image, tangent.anchor);
}

}  // namespace kelley::barrier
