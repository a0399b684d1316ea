"""Readers and writers for decoders and outside formats. They register through entry points."""
