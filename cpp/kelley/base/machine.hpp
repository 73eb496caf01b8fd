// What the library asks of the processor and the operating system, each in its own way.
#pragma once

namespace kelley {

// The physical memory, or infinity if the system does not say.
double bytes_of_machine();

enum class InstructionSet { baseline, avx2, avx512 };

// The widest that the library has kernels for, the processor runs, and the system has enabled.
InstructionSet widest_instruction_set();

}  // namespace kelley
