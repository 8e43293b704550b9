"""The methods of the placement problem."""
