"""The names that the examples in docstrings take for granted."""

import numpy as np
import pytest
import skimage.data

import napari_drm


@pytest.fixture(autouse=True)
def _names_for_examples(request, doctest_namespace):
    doctest_namespace.update(np=np, skimage=skimage, napari_drm=napari_drm)
    if isinstance(request.node, pytest.DoctestItem):  # examples may write files
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
