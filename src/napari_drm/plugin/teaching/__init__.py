"""Teaching a preset from examples."""
