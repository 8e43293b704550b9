"""The declarative models of the energy problem."""
