"""Training the network that ships: ``python -m napari_drm.learning.pretraining --help``."""
