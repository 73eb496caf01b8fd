#include "kelley/barrier/cone_rows.hpp"

#include <cmath>
#include <stdexcept>
#include <typeinfo>

#include "kelley/barrier/nonsymmetric_block.hpp"
#include "kelley/barrier/semidefinite_block.hpp"
#include "kelley/barrier/symmetric_blocks.hpp"
#include "kelley/model/cone.hpp"
#include "kelley/model/quadratic.hpp"
#include "kelley/model/semidefinite.hpp"
#include "kelley/model/spare_anchors.hpp"

namespace kelley::barrier {
namespace {

using Kind = ConvexFunction::Kind;

// The block at hand if it is of this kind, and else a new one in its place.
template <class Block>
Block& reuse(std::unique_ptr<ConeBlock>& block) {
  const ConeBlock* const old = block.get();
  if (old == nullptr || typeid(*old) != typeid(Block)) block = std::make_unique<Block>();
  return static_cast<Block&>(*block);
}

// A root of a dense Q whose pattern depends only on the rank, so that one analysis serves many Q's.
// Pivoting would make it depend on the values: a definite Q needs none, and another keeps its
// zeros.
void write_steady_root(const QuadraticForm& form, ConeRows::Workspace& work, SparseMatrix& root) {
  const int order = form.order();
  bool is_triangular = form.is_definite();
  if (is_triangular) {
    work.cholesky.start(order, order);
    for (int i = 0; i < order; ++i)
      std::copy_n(form.dense().row(i), padded(order), work.cholesky.row(i));
    is_triangular = work.cholesky.factorize();
  }
  if (!is_triangular) {
    form.write_square_root(root, work.factor);
    root.to_dense(work.factor);
  }
  root.clear(order);
  for (int i = 0; i < (is_triangular ? order : work.factor.rows()); ++i) {
    const double* const row = is_triangular ? work.cholesky.row(i) : work.factor.row(i);
    for (int j = is_triangular ? i : 0; j < order; ++j) root.append_entry(j, row[j]);
    check_entry_count(root.indices.size());
    root.finish_row();
  }
}

// Writes the map (p, q, h) of a quadratic, and returns the ratio for its block. Any ratio gives the
// same central path, but one that suits the optimum is the better start.
double as_rotated_cone(const Quadratic& quadratic, const SparseMatrix& root,
                       const FreeVariables& free, AffineMap& map) {
  map.rows.clear(quadratic.support_size());
  map.constants.assign(2 + root.rows(), 0.0);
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
  thread_local std::vector<char> is_used;
  is_used.assign(root.columns, 0);
  for (int r = root.rows() - 1; r >= 0; --r) {
    const SparseRow row = root.row(r);
    double squares = 0.0;
    for (int k = 0; k < row.size(); ++k) {
      if (is_used[row.indices[k]] == 0) squares += row.values[k] * row.values[k];
    }
    const double step = squares > 0.0 ? (image[r] - row.dot(x.data())) / squares : 0.0;
    for (int k = 0; k < row.size(); ++k) {
      if (is_used[row.indices[k]] == 0) x[row.indices[k]] += step * row.values[k];
      if (row.values[k] != 0.0) is_used[row.indices[k]] = 1;
    }
  }
}

}  // namespace

void ConeRows::load(const Model& model, int index, Varying varying, const FreeVariables& free,
                    ConicProgram& program, Workspace& work) {
  function_ = &model.function(index);
  index_ = index;
  if (const ConicFunction* cone = function_->as_conic()) {
    cone->write_affine_map(work.map);
    reset_block(*cone, program.row_count(), work.map.rows.rows());
  } else {
    const Quadratic& quadratic = *function_->as_quadratic();
    if (!root_) root_ = std::make_unique<Root>();
    if (varying != Varying::never || root_->support != quadratic.support()) {
      root_->support.clear();  // in case the work is abandoned
      if (varying == Varying::densely && quadratic.form().is_dense()) {
        write_steady_root(quadratic.form(), work, root_->rows);
      } else {
        quadratic.form().write_square_root(root_->rows, work.factor);
      }
      root_->support = quadratic.support();
    }
    const double ratio = as_rotated_cone(quadratic, root_->rows, free, work.map);
    reuse<RotatedBlock>(block_).reset_rotated(program.row_count(), work.map.rows.rows(), ratio);
  }
  program.blocks.push_back(block_.get());
  append_rows(free, program, work);
}

// The one place that pairs each cone with its block.
void ConeRows::reset_block(const ConicFunction& function, int first, int size) {
  switch (function.kind()) {
    case Kind::nonsymmetric_cone:
      return reuse<NonsymmetricBlock>(block_).reset(
          first, static_cast<const NonsymmetricCone&>(function).shape());
    case Kind::cone:
      if (function.as_cone()->product_form() != nullptr)
        return reuse<RotatedBlock>(block_).reset_rotated(first, size, 1.0);
      return reuse<SecondOrderBlock>(block_).reset(first, std::max(size, 2));
    case Kind::semidefinite:
      return reuse<SemidefiniteBlock>(block_).reset(first, as_semidefinite(function)->order());
    case Kind::quadratic:
    case Kind::oracle:
    case Kind::expression:
    case Kind::logic:
      break;
  }
  throw std::logic_error("this cone has no barrier block");
}

void ConeRows::append_rows(const FreeVariables& free, ConicProgram& program, Workspace& work) {
  const AffineMap& map = work.map;
  const std::vector<int>& support = function_->support();
  const bool is_objective = index_ == objective_index;
  const Vector center = is_objective ? function_->as_conic()->center() : Vector();
  const int mixed_rows = block_->frame().rows;
  std::vector<int>& pattern = work.pattern;
  pattern.clear();
  mixed_.clear();
  for (const int k : std::span(map.rows.indices).first(map.rows.starts[mixed_rows])) {
    if (free.columns[support[k]] >= 0) pattern.push_back(k);
  }
  std::ranges::sort(pattern);
  pattern.erase(std::ranges::unique(pattern).begin(), pattern.end());
  std::array<double, 3> sizes = {};
  for (int r = 0; r < mixed_rows; ++r) {
    Vector& dense = work.dense_row;
    dense.assign(function_->support_size(), 0.0);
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
  thread_local Vector image;
  image.allocate(root_->rows.rows());
  for (int r = 0; r < image.size(); ++r) image[r] = -dual[r + 2] / dual[0];
  Vector& anchor = add_tangent(tangents, index_, dual[0], function_->support_size());
  function_->gather(base, anchor);
  move_to_image(root_->rows, image, anchor);
}

}  // namespace kelley::barrier
