python: ["3.13"]
c_compiler: [gcc]
cxx_compiler: [gxx]
c_compiler_version: ["14"]
cxx_compiler_version: ["14"]
# RHEL 8's glibc.
c_stdlib: [sysroot]
c_stdlib_version: ["2.28"]

# For from_pypi.yaml. Drop each once conda-forge has it.
pypi_name:    [chardet, clevercsv, itk,        json5,      tfce]
pypi_version: ["7.8.0", "0.8.5",   "5.4.7",    "0.18.0",   "0.1.0"]
pypi_license: [0BSD,    MIT,       Apache-2.0, Apache-2.0, BSD-3-Clause]
zip_keys:
  - [pypi_name, pypi_version, pypi_license]
