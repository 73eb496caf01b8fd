// Times the C++ library without Python.   kelley_bench [--json] [--seconds S] [--group G]
#include <cstdio>
#include <stdexcept>
#include <string_view>

#include "harness.hpp"
#include "kelley/linalg/kernels/kernels.hpp"

namespace {

using kelley::bench::Measurement;

void print_table(const std::vector<Measurement>& measurements, double peak) {
  std::printf("%s kernels, peak %.1f GFLOP/s\n", kelley::kernels().name, 1e-9 * peak);
  for (const Measurement& line : measurements) {
    std::printf("%-13s %-30s %11.3f us per %-22s", line.group.c_str(), line.name.c_str(),
                1e6 * line.seconds, line.unit.c_str());
    if (line.flops > 0.0) std::printf(" %4.0f%% of peak", 100.0 * line.flops / line.seconds / peak);
    std::printf("\n");
  }
}

void print_json(const std::vector<Measurement>& measurements, double peak) {
  std::printf(R"({"kernels": "%s", "peak_flops": %.6g, "measurements": [)", kelley::kernels().name,
              peak);
  for (const Measurement& line : measurements) {
    std::printf(R"(%s{"group": "%s", "name": "%s", "unit": "%s", "seconds": %.6g)",
                &line == measurements.data() ? "\n" : ",\n", line.group.c_str(), line.name.c_str(),
                line.unit.c_str(), line.seconds);
    if (line.flops > 0.0)
      std::printf(R"(, "share_of_peak": %.3f)", line.flops / line.seconds / peak);
    std::printf("}");
  }
  std::printf("]}\n");
}

}  // namespace

int main(int count, char** arguments) try {
  using namespace kelley::bench;
  bool is_json = false;
  double seconds = 0.25;
  std::string group;
  for (int k = 1; k < count; ++k) {
    const std::string_view argument = arguments[k];
    if (argument == "--json") {
      is_json = true;
    } else if (argument == "--seconds" && k + 1 < count) {
      seconds = std::stod(arguments[++k]);
    } else if (argument == "--group" && k + 1 < count) {
      group = arguments[++k];
    } else {
      std::fprintf(stderr,
                   "usage: kelley_bench [--json] [--seconds S] [--group G]\n  S is the time for "
                   "each measurement, and G a name from the first column\n");
      return 2;
    }
  }
  Harness all_groups(seconds);
  const double peak = measure_peak(all_groups);
  Harness harness = group.empty() ? all_groups : Harness(seconds, group);
  for (const auto measure : {measure_kernels, measure_subgradients, measure_simplex, measure_cuts,
                             measure_solves, measure_shared_structure})
    measure(harness);
  if (harness.measurements().empty()) throw std::runtime_error("no group is named " + group);
  (is_json ? print_json : print_table)(harness.measurements(), peak);
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "kelley_bench: %s\n", error.what());
  return 1;
}
