"""Explain what rescoring changed."""
