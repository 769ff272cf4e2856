# The dependencies that conda-forge lacks, or has only in older releases, packed from PyPI. variants.yaml lists them.
package:
  name: ${{ pypi_name }}
  version: ${{ pypi_version }}

build:
  script:
    - unset PIP_NO_INDEX PIP_NO_DEPENDENCIES PIP_IGNORE_INSTALLED
    # This brings the six parts of itk too. Whatever else these packages need is in the host environment already.
    - $PYTHON -m pip install --only-binary ':all:' ${{ pypi_name }}==${{ pypi_version }}
    # The tag of itk's wheel is malformed, which stops `pip check` in the whole environment.
    - if: pypi_name == "itk"
      then: sed -i 's/ itk-[0-9.]*-/ /' "$SP_DIR"/itk-*.dist-info/WHEEL
  # Wheels find their libraries by themselves, and hold no path to replace.
  dynamic_linking:
    binary_relocation: false
  prefix_detection:
    ignore_binary_files: true

requirements:
  host:
    - pip
    - python
    - if: pypi_name == "clevercsv"
      then: [chardet, packaging, regex]
    - if: pypi_name in ["itk", "tfce"]
      then: [numpy, scipy]
  run:
    - python
    - __glibc >=2.28
    - if: pypi_name == "clevercsv"
      then: [chardet, packaging, regex]
    - if: pypi_name in ["itk", "tfce"]
      then: [numpy, scipy]

about:
  license: ${{ pypi_license }}
  homepage: https://pypi.org/project/${{ pypi_name }}
