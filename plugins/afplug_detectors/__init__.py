"""The pretrained detector: its features, networks, weights and training recipe."""
