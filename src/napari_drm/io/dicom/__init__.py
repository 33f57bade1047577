"""DICOM files and series. Only the pixels and their geometry leave this package."""
