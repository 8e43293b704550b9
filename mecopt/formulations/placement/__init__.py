"""The declarative models of the placement problem."""
