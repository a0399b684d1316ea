"""These adapters handle the output of recognisers that people run themselves."""
