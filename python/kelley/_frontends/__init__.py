"""How CVXPY, AMPL and Pyomo reach the solver. The command line is `kelley._cli`."""
