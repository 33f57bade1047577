"""Whole cells that grow from nuclei."""
