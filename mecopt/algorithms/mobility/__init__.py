"""The methods of the mobility problem."""
