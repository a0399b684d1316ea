"""The log-linear choice of a hypothesis, and the tuning of its weights."""
