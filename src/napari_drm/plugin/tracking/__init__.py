"""Following objects through time, and correcting the tracks by clicks."""
