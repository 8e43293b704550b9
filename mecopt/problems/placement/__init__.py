"""Placement (Bolettieri, Bruno and Mingozzi): data, evaluator, generator and closed forms."""
