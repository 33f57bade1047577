import numpy as np
import pandas as pd
import pytest
from generated_files import two_halves
from PIL import Image

from napari_drm.io.overlay import write_overlay
from napari_drm.io.tables import write_table


@pytest.mark.parametrize(("name", "separator"), [("t.csv", ","), ("t.TSV", "\t")])
def test_names_stay_text_and_numbers_stay_numbers(tmp_path, name, separator):
    frame = pd.DataFrame({"=name": ["=1+1", "@a", "zellkern_ä"], "mean": [-1.5, 0, 2]})
    write_table(tmp_path / name, frame)
    back = pd.read_csv(tmp_path / name, sep=separator)
    assert back.to_dict("list") == {"'=name": ["'=1+1", "'@a", "zellkern_ä"], "mean": [-1.5, 0, 2]}


def test_overlay_outlines_the_middle_plane(tmp_path):
    image = two_halves((3, 24, 32)).astype(float)
    image[1, 0, 0] = np.nan
    labels = np.zeros(image.shape, int)
    labels[1, :, 16:] = 70000
    write_overlay(tmp_path / "o.png", np.stack([image] * 2), labels, channel_axis=0)
    colourfulness = np.ptp(np.array(Image.open(tmp_path / "o.png")), axis=-1)
    assert (colourfulness[:, :16] == 0).all()
    assert colourfulness[:, 16].min() > colourfulness[:, 17:].max() > 0


def test_overlay_finds_a_lesion_off_the_middle_and_uses_the_window(tmp_path):
    image, labels = np.full((5, 8, 8), 40.0), np.zeros((5, 8, 8), int)
    labels[0, 5:, 5:] = 1
    write_overlay(tmp_path / "o.png", image, labels, window=(-160, 240))
    picture = np.array(Image.open(tmp_path / "o.png"))
    assert picture[0, 0].tolist() == [128] * 3 and np.ptp(picture[5, 5]) > 0
