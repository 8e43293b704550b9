"""The papers' figures and claims. A folder is named after its problem, and holds `EXPERIMENTS` and their specs."""
