"""From a recording to a verdict and episodes."""
