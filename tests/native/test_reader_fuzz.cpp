// Whatever a reader is given, it returns parts that fit together or throws a ProblemError of one
// line. The inputs are samples and random formulas, mutated by lines, words and bytes.
// KELLEY_SEEDS multiplies their number.
#include <algorithm>
#include <cstring>
#include <random>
#include <string>

#include "check.hpp"
#include "kelley/io/assembly.hpp"
#include "kelley/model/errors.hpp"

namespace {

using namespace kelley;
using testing::check;
using Reader = io::FileModel (*)(std::string_view);
using Pieces = std::vector<std::string>;

constexpr int seeds_by_default = 1500;

const Pieces mps_samples = {
    "NAME a\nOBJSENSE\n MIN\nOBJNAME cost\nROWS\n N spare\n N cost\n L cap\n G need\n E mix\n"
    " L ball\nCOLUMNS\n x cost 1.5 cap 1\n x need 2.5D0 $ remark\n m 'MARKER' 'INTORG'\n"
    " n cost -2 cap 1\n n mix 1\n m 'MARKER' 'INTEND'\n y cost 0.25 mix -1\n t spare 1\n"
    "RHS\n r cap 10 need 5\n r cost 1 ball 90\nRANGES\n r mix 0.5\nBOUNDS\n UP b n 6\n MI b y\n"
    " LO b x 1\n SC b x 8\n BV b z\nQUADOBJ\n x x 2\n x y 1\n y y 2\nQCMATRIX ball\n x x 1\n"
    " t t 1\nCSECTION k 0 RQUAD\n t\n x\n y\nENDATA\n",
    "NAME          fixed\nROWS\n N  the cost\n E  row 1\n G  row 2\nCOLUMNS\n"
    "    x 1       the cost  1              row 2     1\n"
    "    z         the cost  1              row 1     -1\nRHS\n"
    "              row 2     2\nBOUNDS\n FR set 1     z\nQSECTION      row 1\n"
    "    x 1       x 1       2\nENDATA\n"};

const Pieces lp_samples = {
    "\\ remark\nMinimize\n cost: 1.5 x - 2 n + 0.25 y[1,a] + [ 2 x ^ 2 + x * u + u ^ 2 ] / 2 + 3\n"
    "Subject To\n cap: x + n <= 10\n 2.5e0 x >= 5\n mix: 0 <= n - y[1,a] <= 0.5\n r: x - u >= -1\n"
    " r~upper: x - u <= 1D1\n cone: [ x ^ 2 - t * u ] <= 0\n - 2 t + [ n ^ 2 - t ^ 2 ] <= 1\n"
    "Bounds\n n <= 6\n y[1,a] free\n 1 <= x <= +inf\nGenerals\n n\nBinaries\n b\n"
    "Semi-continuous\n x\nEnd\n",
    "max\n z\nst\n z + [ x * x ] = 1\n 0 <= [ x ^ 2 ] <= 4\nbounds\n -inf <= z\nend\n"};

const Pieces cbf_samples = {
    "# remark\nVER\n3\nOBJSENSE\nMIN\nVAR\n6 3\nQ 3\nF 1\nQR 2\nINT\n1\n1\nCON\n6 4\nL= 1\nL+ 1\n"
    "QR 3\nL- 1\nOBJACOORD\n2\n0 1.0\n3 1.0\nOBJBCOORD\n0.5\nACOORD\n4\n0 1 1.0\n1 2 1.0\n2 3 1.0\n"
    "4 1 1.0\nBCOORD\n3\n0 -3.0\n1 -4.0\n3 1.0\n",
    "VER\n3\nOBJSENSE\nMIN\nPSDVAR\n2\n2\n3\nVAR\n2 1\nF 2\nINT\n1\n0\nPSDCON\n1\n2\nCON\n2 1\n"
    "L= 2\nOBJFCOORD\n1\n0 1 0 2.0\nFCOORD\n2\n0 0 1 1 1.0\n1 1 2 0 1.0\nACOORD\n1\n0 1 1.0\n"
    "BCOORD\n1\n0 -1.0\nHCOORD\n2\n0 0 0 0 1.0\n0 1 1 0 3.0\nDCOORD\n1\n0 1 1 1.0\n"};

const Pieces sdpa_samples = {
    "\" remark\n3 = m\n3\n{2, 1, -3}\n1 -2\n0.5\n0 1 1 1 -1\n1 1 1 2 1 * remark\n2 1 2 2 1\n"
    "1 2 1 1 2\n0 2 1 1 4\n1 3 1 1 1\n2 3 1 1 -1\n-3 3 1 1 1\n3 3 2 2 1\n0 3 3 3 -1\n"
    "3 3 3 3 -1\n*INTEGER\n*1\n*3\n"};

// -log(5 - |x|), whose domain comes to hold a variable that the file does not have.
const std::string lifted_domain =
    "g3 1 1 0\n 1 0 1\n 0 1\n 0 0\n 0 1 0\n 0 0\n 0 0\n 0 0\n 0 0\n 0 0 0\n"
    "O0 0\no16\no43\no1\nn5\no15\nv0\nb\n3\n";

const Pieces extreme_words = {"0",    "1",     "-1",         "2",          "3",       "0.5",
                              "1e20", "-1e30", "1e308",      "-1e308",     "1e999",   "1e-320",
                              "inf",  "nan",   "2147483647", "4000000000", "1000001", ""};

class Random {
 public:
  explicit Random(unsigned seed) : engine_(seed) {}
  int below(std::size_t end) { return static_cast<int>(engine_() % end); }
  template <class List>
  auto pick(const List& list) {
    return list[below(std::size(list))];
  }

 private:
  std::mt19937 engine_;
};

// Each piece keeps the separator that ends it.
Pieces split(std::string_view text, const char* separators) {
  Pieces pieces;
  do {
    pieces.emplace_back(text.substr(0, std::min(text.find_first_of(separators), text.size()) + 1));
    text.remove_prefix(pieces.back().size());
  } while (!text.empty());
  return pieces;
}

// Drops, repeats, swaps or replaces one line, word or byte, or cuts the text there.
std::string mutate(const std::string& text, const std::string& donor, Random& random) {
  const char* separators = random.below(3) == 0 ? "\n" : " \n";
  Pieces pieces = split(text, separators);
  const auto place = pieces.begin() + random.below(pieces.size());
  const std::string foreign = random.pick(split(donor, separators));
  switch (random.below(10)) {
    case 0:
      pieces.erase(place);
      break;
    case 1:
      pieces.insert(place, foreign);
      break;
    case 2:
      std::swap(*place, pieces[random.below(pieces.size())]);
      break;
    case 3:
      *place = foreign;
      break;
    case 4:
      return text.substr(0, random.below(text.size() + 1));
    case 5:
    case 6:
      if (!place->empty()) {
        const int byte = random.below(2) == 0 ? random.below(256) : random.pick(donor);
        (*place)[random.below(place->size())] = static_cast<char>(byte);
      }
      break;
    default:
      if (const std::size_t digit = place->find_first_of("0123456789"); digit < place->size())
        place->replace(digit, place->size() - 1 - digit, random.pick(extreme_words));
  }
  std::string mutant;
  for (const std::string& piece : pieces) mutant += piece;
  return mutant;
}

// A random .nl file. The same seed gives the same model as text and in binary.
class NlWriter {
 public:
  NlWriter(unsigned seed, bool is_binary) : random_(seed), is_binary_(is_binary) {}

  std::string write() {
    const int rows = random_.below(3);
    const int defined = random_.below(3);
    content_ = std::string(is_binary_ ? "b" : "g") + "3 1 1 0\n 3 " + std::to_string(rows) +
               " 1 0 0\n 1 1\n 0 0\n 2 2 1\n 0 0 0 1\n 0 0 0 " + std::to_string(random_.below(2)) +
               " 0\n 0 1\n 0 0\n " + std::to_string(defined) + " 0 0 0 0\n";
    for (; known_ < variables + defined; ++known_) {
      record("V", known_, 1, 0);
      record("", random_.below(known_), number());
      formula(2);
    }
    for (int i = 0; i < rows; ++i) {
      record("C", i);
      formula(3);
      record("J", i, 1);
      record("", 2, -1.0);
    }
    record("O", 0, random_.below(2));
    formula(random_.below(4));
    record("x", 1);
    record("", 0, number());
    intervals("r", rows);
    intervals("b", variables);
    record("k", 1);
    record("", 1);
    record("G", 0, 1);
    record("", 2, 1.0);
    return content_;
  }

 private:
  static constexpr int variables = 3;

  double number() {
    constexpr double ordinary[] = {0, 1, -1, 2, 2, 2, 3, 0.5, -0.5, 1.5};
    constexpr double extreme[] = {1e-300, 1e300, -1e300, 1e18, 1e9, 5e-324};
    return random_.below(20) == 0 ? random_.pick(extreme) : random_.pick(ordinary);
  }

  void formula(int depth) {
    constexpr std::pair<int, int> codes_and_arguments[] = {
        {0, 2},  {1, 2},  {2, 2},  {3, 2},  {5, 2},  {15, 1}, {16, 1},
        {39, 1}, {42, 1}, {43, 1}, {44, 1}, {54, 3}, {77, 1}, {77, 1}};
    if (depth == 0 || random_.below(5) == 0)
      return random_.below(4) == 0 ? record("n", number()) : record("v", random_.below(known_));
    const auto [code, arguments] = random_.pick(codes_and_arguments);
    record("o", code);
    if (arguments > 2) record("", arguments);
    for (int k = 0; k < arguments; ++k) formula(depth - 1);
  }

  void intervals(const char* key, int count) {
    record(key);
    for (int k = 0; k < count; ++k) {
      constexpr const char* one_sided[] = {"1", "2", "2", "4"};
      const int kind = random_.below(6);
      if (kind == 0) record("3");
      if (kind == 1) record("0", 0.0, number());
      if (kind > 1) record(one_sided[kind - 2], number());
    }
  }

  template <class... Numbers>
  void record(const char* key, Numbers... numbers) {
    content_ += key;
    (field(numbers), ...);
    if (!is_binary_) content_ += '\n';
  }
  template <class Number>
  void field(Number value) {
    char bytes[32];
    std::memcpy(bytes, &value, sizeof value);
    content_.append(bytes, is_binary_ ? sizeof value
                                      : std::snprintf(bytes, sizeof bytes, " %.17g", 1.0 * value));
  }

  Random random_;
  bool is_binary_;
  int known_ = variables;
  std::string content_;
};

io::FileModel read_nl(std::string_view content) { return io::read_nl(content, {}, {}); }

bool fits(const io::Assembly& parts) {
  const int n = parts.cost.size();
  const int m = parts.rows.rows();
  const std::size_t functions =
      parts.constraints.size() + parts.indicators.size() + parts.sets.size();
  const auto are_variables = [&](const std::vector<int>& indices) {
    return std::ranges::all_of(indices, [&](int j) { return j >= 0 && j < n; });
  };
  const auto has_all_or_none = [](const auto& list, std::size_t count) {
    return list.empty() || list.size() == count;
  };
  return parts.lower.size() == n && parts.upper.size() == n && parts.integer.size() == n &&
         parts.rows.columns == n && parts.hessian.rows() == n && parts.row_lower.size() == m &&
         parts.row_upper.size() == m && parts.row_origins.size() == m &&
         parts.constraint_origins.size() == functions && are_variables(parts.rows.indices) &&
         are_variables(parts.hessian.indices) &&
         std::ranges::all_of(parts.constraints,
                             [&](const auto& g) { return are_variables(g->support()); }) &&
         (!parts.curved_objective || are_variables(parts.curved_objective->support())) &&
         has_all_or_none(parts.start, n) && has_all_or_none(parts.variable_names, n) &&
         has_all_or_none(parts.row_names, m) && has_all_or_none(parts.constraint_names, functions);
}

std::optional<io::Assembly> read_or_refuse(Reader reader, const std::string& content) {
  // Without the string's spare room, a sanitizer sees a read just past the end.
  const std::vector<char> exact(content.begin(), content.end());
  std::optional<io::Assembly> parts;
  bool is_sound = false;
  try {
    parts = io::assemble(reader({exact.data(), exact.size()}));
    is_sound = fits(*parts);
  } catch (const ProblemError& error) {
    const std::string_view message = error.what();
    is_sound = !message.empty() && message.find('\n') == std::string_view::npos;
  }
  if (!is_sound) std::fwrite(content.data(), 1, content.size(), stderr);
  check(is_sound);
  return parts;
}

// Mutants must get past the first checks often, or they would test little.
template <class Source>
void fuzz(const char* name, Reader reader, int seeds, const Source& sample) {
  int accepted = 0;
  for (int seed = 0; seed < seeds; ++seed) {
    Random random(seed);
    std::string content = sample(random);
    const std::string donor = sample(random);
    for (int left = 1 + random.below(3); left > 0; --left) content = mutate(content, donor, random);
    accepted += read_or_refuse(reader, content).has_value();
  }
  std::printf("%s: %d of %d mutants read\n", name, accepted, seeds);
  check(accepted > seeds / 50 && accepted < seeds);
}

void fuzz_samples(const char* name, Reader reader, int seeds, const Pieces& samples) {
  for (const std::string& sample : samples) check(read_or_refuse(reader, sample).has_value());
  fuzz(name, reader, seeds, [&](Random& random) { return random.pick(samples); });
}

void text_and_binary_agree(int seeds) {
  for (int seed = 0; seed < seeds; ++seed) {
    const auto text = read_or_refuse(read_nl, NlWriter(seed, false).write());
    const auto binary = read_or_refuse(read_nl, NlWriter(seed, true).write());
    check(text.has_value() == binary.has_value());
    if (!text || !binary) continue;
    check(text->rows.indices == binary->rows.indices &&
          text->constraints.size() == binary->constraints.size());
    check(std::ranges::equal(text->cost, binary->cost) &&
          std::ranges::equal(text->upper, binary->upper));
  }
}

}  // namespace

int main() {
  const char* times = std::getenv("KELLEY_SEEDS");
  const int seeds = seeds_by_default * (times != nullptr ? std::stoi(times) : 1);
  fuzz_samples("MPS", io::read_mps, seeds, mps_samples);
  fuzz_samples("LP", io::read_lp, seeds, lp_samples);
  fuzz_samples("CBF", io::read_cbf, seeds, cbf_samples);
  fuzz_samples("SDPA", io::read_sdpa, seeds, sdpa_samples);
  for (const bool is_binary : {false, true}) {
    fuzz(is_binary ? "binary .nl" : "text .nl", read_nl, seeds,
         [&](Random& random) { return NlWriter(random.below(seeds), is_binary).write(); });
  }
  text_and_binary_agree(seeds / 3);
  check(read_or_refuse(read_nl, lifted_domain).has_value());
}
