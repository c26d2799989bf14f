import os

os.environ.setdefault("MPLBACKEND", "Agg")
# The test files run in parallel, so threads within one would only get in each other's way.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
