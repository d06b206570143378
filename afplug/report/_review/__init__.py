"""The review page: its data, and the template, style and script that show it."""
