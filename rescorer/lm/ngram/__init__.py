"""This is the n-gram engine, with estimation, tables, look-up and ARPA files."""
