"""A user's fitted model: running it over a recording, saving it and loading it."""
