"""What earlier meetings taught."""
