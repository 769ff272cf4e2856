#include <itkMacro.h>

#include <exception>
#include <utility>

#include "Binding.h"

namespace mp2cortex::wrapping {
namespace {

void Raise(const char* name, const itk::ExceptionObject& error) {
  py::set_error(py::module_::import("mp2cortex.base.errors").attr(name), error.GetDescription());
}

const Area area([](py::module_&) {
  py::register_local_exception_translator([](std::exception_ptr failure) {
    try {
      std::rethrow_exception(std::move(failure));
    } catch (const itk::InvalidArgumentError& error) {
      Raise("InputError", error);
    } catch (const itk::MemoryAllocationError& error) {
      py::set_error(PyExc_MemoryError, error.GetDescription());
    } catch (const itk::ExceptionObject& error) {
      Raise("ProcessingError", error);
    }
  });
});

}  // namespace
}  // namespace mp2cortex::wrapping
