"""DICOM files and series. Only the pixels and their geometry leave this package."""

from .series import dicom_scenes as read_dicom  # noqa: F401
