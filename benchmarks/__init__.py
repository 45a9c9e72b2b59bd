"""The measurements behind the docs' figures.

A module of speed or memory has a `measure()`, which compares two things side by side. One of accuracy prints a table.
"""

import os

# As in `cosim run`: small matrices are slower on threaded BLAS.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
