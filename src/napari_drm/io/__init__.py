"""Files to and from calibrated arrays. Imports no napari."""
