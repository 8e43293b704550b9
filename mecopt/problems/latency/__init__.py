"""Sensors, access points and actuators: least end-to-end latency (Sun, Xu and Cui)."""
