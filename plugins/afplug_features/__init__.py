"""Feature families, one module a family."""
