"""Declarative Pyomo and cvxpy models, and how to read decisions back from them. They never solve."""
