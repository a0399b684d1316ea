"""Records, text, errors and limits, which every other part uses."""
