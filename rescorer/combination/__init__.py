"""What other recognisers heard in the same stretch of a meeting."""
