"""Layers that do not fit in memory."""
