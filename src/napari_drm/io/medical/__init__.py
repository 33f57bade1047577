"""NIfTI, NRRD and MetaImage, in the patient coordinates of ITK, ITK-SNAP and 3D Slicer."""
