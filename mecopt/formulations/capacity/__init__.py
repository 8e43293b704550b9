"""The declarative models of the capacity problem."""
