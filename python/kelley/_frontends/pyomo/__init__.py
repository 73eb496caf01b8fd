"""The solvers of `kelley.pyomo`."""
