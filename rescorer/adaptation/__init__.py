"""This part stores earlier meetings, and adapts to them."""
