#include "bindings.hpp"

namespace jumpchain::bindings {

void bind_analysis(py::module_ module) { module.doc() = "Kernels of the analyses."; }

}  // namespace jumpchain::bindings
