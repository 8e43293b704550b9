"""Online offloading with service migration (Hu et al.): data, evaluator, generator and closed forms."""
