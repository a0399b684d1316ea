"""Explanations of what rescoring changed."""
