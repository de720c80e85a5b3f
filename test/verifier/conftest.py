import numba

# These call what only kernels can call once it is compiled. test_alone.py runs them.
collect_ignore = [] if numba.config.DISABLE_JIT else ["units"]
