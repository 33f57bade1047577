"""Measurements of finished labels."""
