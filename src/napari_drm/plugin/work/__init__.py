"""Running segmentations for a viewer, and keeping its layers up to date."""
