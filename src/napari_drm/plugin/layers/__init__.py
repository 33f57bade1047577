"""Reading from and writing to napari layers."""
