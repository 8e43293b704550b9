"""Declarative models of one slot of the mobility problem."""
