"""A user's table of labels."""
