# `make conda` builds this. load_from_file needs rattler-build's --experimental.
context:
  project: ${{ load_from_file("../../pyproject.toml").project }}

package:
  name: mp2cortex
  version: ${{ project.version }}

source:
  path: ../..

build:
  script:
    # VectorClones.h chooses the processors, as in the other builds.
    - export CXXFLAGS=$(echo " $CXXFLAGS" | sed -E 's/ -m(arch|tune)=[^ ]*//g')
    - $PYTHON -m pip install . --no-deps --no-build-isolation -Ccmake.define.MP2CORTEX_ITK=SYSTEM -Cbuild-dir=build/conda
  python:
    entry_points:
      - mp2cortex = ${{ project.scripts.mp2cortex }}

requirements:
  build:
    - ${{ compiler("c") }}
    - ${{ compiler("cxx") }}
    - ${{ stdlib("c") }}
    - cmake
    - ninja
  host:
    - libitk-devel 5.4.*
    - pip
    - pybind11 >=2.13
    - python
    - scikit-build-core >=0.11
  # Those of pyproject.toml, by conda-forge's names. The test's `pip check` fails if the two lists part.
  run:
    - python
    - chardet >=7.8
    - clevercsv >=0.8.5
    - click >=8.1
    - contourpy >=1.1
    - cryptography >=42
    - dask-core >=2024.8
    - dcm2niix >=1.0.20250506
    - distributed >=2024.8
    - formulaic >=1.1.1
    - h5py >=3.10
    - itk >=5.4
    - jinja2 >=3.1
    - json5 >=0.18
    - lazy-loader >=0.4
    - matplotlib-base >=3.8
    - nibabel >=5.2
    - numpy >=1.26
    - pandas >=2.1
    - pillow >=10.1
    - psutil >=6.0
    - pydicom >=3.0.1
    - python-isal >=1.6
    - scipy >=1.11.1
    - tfce >=0.1
    - typing-extensions >=4.12

tests:
  - python:
      imports: [mp2cortex._core]
      pip_check: true

about:
  summary: ${{ project.description }}
  license: ${{ project.license }}
  license_file: [LICENSE, NOTICE]
