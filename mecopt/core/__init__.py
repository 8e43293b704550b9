"""The nouns that every layer shares: schemas, problems, runs, results and errors."""
