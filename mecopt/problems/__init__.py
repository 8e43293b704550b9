"""Each problem's data, evaluator, generator and closed forms. No solver and no modelling language."""
