"""Public databases, one module each."""
