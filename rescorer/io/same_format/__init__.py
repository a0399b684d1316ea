"""Write results back into the files that they came from, so that only the words and the speakers differ."""
