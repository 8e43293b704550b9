"""mecopt: proven optimality gaps for mobile edge computing problems."""
