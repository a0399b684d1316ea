"""This part counts word errors against references."""
