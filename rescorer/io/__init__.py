"""This part opens, decodes, detects and writes files."""
