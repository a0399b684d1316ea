"""Word errors and perplexity."""
