"""Opening and saving: napari's File menu, projects, recovery copies and settings files."""
