"""This part reads glossaries of names and terms, and finds what sounds like their entries."""
