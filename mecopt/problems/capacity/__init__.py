"""Available processing capacity over OFDMA: data, evaluator, generator and closed forms."""
