"""The methods of the latency problem."""
