"""The formats of speech corpora and scoring tools."""
