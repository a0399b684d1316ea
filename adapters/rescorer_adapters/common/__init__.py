"""The adapters share these helpers."""
