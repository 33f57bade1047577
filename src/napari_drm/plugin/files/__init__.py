"""The reader and the writers behind napari's File menu."""
