"""TIFF and the formats built on it: ImageJ, OME, Micro-Manager, MetaMorph, LSM and slides."""
