"""Helpers that the adapters share."""
