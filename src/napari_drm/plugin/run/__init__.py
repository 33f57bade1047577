"""Choosing the image and the settings, running, and what the widget says about it."""
