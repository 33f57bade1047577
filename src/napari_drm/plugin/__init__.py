"""Everything that touches napari."""
