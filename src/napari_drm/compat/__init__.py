"""Frozen code for what released versions have stored."""
