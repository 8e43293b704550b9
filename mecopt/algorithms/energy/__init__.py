"""The methods of the energy problem."""
