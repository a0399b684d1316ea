"""Fitting the decision's weights to references."""
