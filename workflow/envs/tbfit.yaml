# What tbfit needs, for those who use conda: create this environment, then `pip install .` in it.
# Rules run with the Python that runs Snakemake, since the Snakefile itself imports tbfit.
channels: [conda-forge, bioconda, nodefaults]
dependencies:
  - python >=3.11
  - pip
  - snakemake-minimal >=9.10,<10
  - emcee >=3.1.6,<4
  - lmfit >=1.3
  - matplotlib-base >=3.9
  - numba >=0.61
  - pandas >=2.2
  - scipy >=1.15
  - sympy >=1.13
