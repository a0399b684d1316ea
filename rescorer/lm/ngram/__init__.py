"""The n-gram engine: estimation, tables, look-up and ARPA files."""
