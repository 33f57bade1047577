from dataclasses import replace

import numpy as np
from patchwork import middle, quarters, tiles

from napari_drm import PRESETS, Session, segment


def labels_from(script, image):
    names = {"image": image}
    exec(script, names)
    return names["labels"]


def test_a_plain_run_gives_a_short_script():
    script = Session(segment(tiles(), preset="paper", lambda1=3.0)).script()
    assert "lambda1=3.0" in script
    assert "unpack" not in script
    assert len(script.splitlines()) < 12


def test_every_array_and_setting_travels_in_the_script():
    image = np.stack([tiles(), tiles().T])
    strokes = np.zeros((48, 48), np.uint8)
    strokes[3, 3:30] = 4
    session = Session(
        segment(
            image,
            channel_axis=0,
            preset=replace(PRESETS["general"], smoothing=2.0, max_trials=5),
            spacing=(2, 0.5),
            mask=tiles() != 62,
            oversegmentation=quarters(),
            seeds=strokes,
            strength=0.1,
            random_state=3,
        )
    )
    session.background(middle(2, 2))
    session.paint(np.argwhere(tiles() > 249), 77)
    script = session.script()
    np.testing.assert_array_equal(labels_from(script, image), session.result.labels)
    assert max(map(len, script.splitlines())) <= 100
