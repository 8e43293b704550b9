"""Least transmit energy, with each user's data split over access points (Zeng)."""
