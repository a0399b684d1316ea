"""Word errors against references."""
