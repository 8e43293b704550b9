"""The dispatcher, the back ends, safe bounds and the cut loop. Knows no problem."""
