#include <algorithm>
#include <chrono>
#include <vector>

#ifdef __GLIBC__
#include <malloc.h>
#endif

#include "Binding.h"
#include "mp2cortex/detail/Execution.h"

namespace mp2cortex::wrapping {
namespace {

constexpr std::chrono::milliseconds kSignalInterval{100};  // Prompt to a person, and rarely contends for the GIL.

thread_local unsigned requestedThreads = 0;
unsigned availableCores = 1;  // Set once, as the module loads.

// ITK's default counts the machine's cores, whatever the affinity and the quota of this process.
unsigned Threads() { return requestedThreads > 0 ? requestedThreads : std::min(Execution::Threads(), availableCores); }

/** glibc gives each freed volume back to the system, which then clears its pages anew: a tenth of a run's time. */
void KeepFreedMemory() {
#ifdef __GLIBC__
  mallopt(M_MMAP_MAX, 0);
  mallopt(M_TRIM_THRESHOLD, -1);
  mallopt(M_ARENA_MAX, 1);
#endif
}

std::vector<void (*)(py::module_&)>& Areas() {
  static std::vector<void (*)(py::module_&)> areas;
  return areas;
}

}  // namespace

Area::Area(void (*bind)(py::module_&)) noexcept { Areas().push_back(bind); }

void Compute(const std::function<void()>& work) {
  auto checked = std::chrono::steady_clock::now();
  const py::gil_scoped_release release;
  const Execution execution(Threads(), [&checked](float) {
    const auto now = std::chrono::steady_clock::now();
    if (now - checked > kSignalInterval) {
      checked = now;
      const py::gil_scoped_acquire acquire;
      if (PyErr_CheckSignals() != 0) {
        throw py::error_already_set();
      }
    }
  });
  work();
}

}  // namespace mp2cortex::wrapping

PYBIND11_MODULE(_core, module) {
  using namespace mp2cortex::wrapping;
  module.doc() = "The C++ numerics of mp2cortex. Private: use the functions of mp2cortex.";
  availableCores = py::module_::import("mp2cortex.base.cores").attr("available_cores")().cast<unsigned>();
  py::register_exception_translator([](std::exception_ptr failure) {  // NOLINT(performance-unnecessary-value-param)
    try {
      std::rethrow_exception(std::move(failure));
    } catch (const std::invalid_argument& error) {
      py::set_error(py::module_::import("mp2cortex.base.errors").attr("InputError"), error.what());
    }
  });
  module.def(
      "set_threads", [](unsigned count) { return std::exchange(requestedThreads, count); }, "count"_a,
      "Sets the threads for calls from this thread (0: the available cores), and returns the previous setting.");
  module.def("keep_freed_memory", &KeepFreedMemory);
  module.def("threads", [] { return Threads(); });
  for (const auto bind : Areas()) {
    bind(module);
  }
}
