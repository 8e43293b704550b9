"""The models of the latency problem."""
