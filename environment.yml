name: dolfinx-beztet
channels:
  - conda-forge
dependencies:
  - python=3.12
  - fenics-dolfinx=0.11
  - mpich
  # The complex builds have the same names and versions.
  - petsc * real_*
  - slepc * real_*
  - petsc4py>=3.25
  - slepc4py>=3.25
  - mpi4py>=4.1
  - python-gmsh=4.15
  - ocp=8.0
  - igl>=2.6
  - c-compiler
  - libcholmod>=5.3
  - libblas * *openblas
  # As in pyproject.toml
  - cffi>=1.17
  - chardet>=7.4
  - contourpy>=1.3
  - matplotlib-base>=3.10
  - numpy>=2.2
  - pint>=0.25
  - pydantic>=2.10
  - rich>=14.0
  - scipy>=1.15
  - tomlkit>=0.13
  - typer>=0.27.2
  # For installing, and for the tests and checks
  - pip
  - setuptools>=77
  - pytest>=8
  - pytest-xdist
  - pytest-timeout
  - ruff
  - mypy
  - vtk-base>=9.4
