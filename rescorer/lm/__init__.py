"""This part holds the language models, their search and their training."""
