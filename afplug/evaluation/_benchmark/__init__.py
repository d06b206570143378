"""Fixed tasks, on which any pipeline is ranked beside the built-in ones."""
