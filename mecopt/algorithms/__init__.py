"""All that runs: the papers' methods, the exact methods, and the steps that they share."""
