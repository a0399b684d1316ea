"""Language-model machinery that the components share."""
