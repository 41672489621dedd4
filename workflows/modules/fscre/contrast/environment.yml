channels:
  - conda-forge
dependencies:
  - conda-forge::python=3.12
  - conda-forge::pip
  - pip:
      # fscre is on no package index, so it comes from the checkout that holds this file.
      # If you copy the module elsewhere, put the path or git address of fscre here.
      - ../../../..
