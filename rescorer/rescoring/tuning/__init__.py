"""Fit the decision's weights to references."""
