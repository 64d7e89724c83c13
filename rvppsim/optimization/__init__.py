"""The shared Pyomo model, its matrix form, solvers and diagnosis."""
