"""The methods of the capacity problem."""
