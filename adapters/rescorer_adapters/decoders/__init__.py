"""The output of recognisers that people run themselves."""
