"""The algorithm, from arrays to arrays. Imports no napari, Qt or file library."""
