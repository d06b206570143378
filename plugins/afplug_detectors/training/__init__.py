"""The seeded recipe behind the shipped weights. It needs torch; running them does not."""
