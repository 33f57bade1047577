import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from screens import nuclei_truth

import napari_drm as drm
from napari_drm.cli import main
from napari_drm.core.api.trials import Example, Trials

TRUTH = nuclei_truth()
GIVEN = {"preset": "nuclei", "cues": "filters", "diameter": 24}


def dark_nuclei(seed):
    return np.random.default_rng(seed).normal(200 - 120.0 * (TRUTH > 0), 6).astype(np.float32)


@pytest.mark.parametrize("preset", ["general", "nuclei"])
def test_a_trial_scores_as_a_whole_run_does(preset):
    image, truth = drm.samples.simulate_nuclei(size=128, count=12)
    trials = Trials([Example(image, truth, {}, "a")] * 2, {"preset": preset}, False, print)
    for changes in ({}, {"strength": 0.1}, {"strength": 0.85, "min_size": 150, "diameter": 15}):
        expected = drm.score(drm.segment(image, preset=preset, **changes), truth)
        assert trials.tally(0, changes).score() == expected


def test_it_finds_better_settings_and_keeps_those_given():
    tuned = drm.tune([dark_nuclei(0), dark_nuclei(1)], [TRUTH] * 2, **GIVEN)
    assert tuned.settings == GIVEN | {"invert": True}
    assert tuned.untuned.f1 < 0.5 and tuned.score.f1 == 1 and tuned.score.n_true == 8
    assert drm.score(drm.segment(dark_nuclei(2), **tuned.settings), TRUTH).f1 == 1


def test_the_score_is_never_that_of_the_images_that_were_fitted(monkeypatch):
    """The search is made to invert only if it has seen the dark image, as if it had overfitted."""

    def best(search):
        return {"invert": True} if 0 in search.numbers else {}

    monkeypatch.setattr("napari_drm.core.api.tuning.Search.best", best)
    tuned = drm.tune([dark_nuclei(0), -dark_nuclei(1)], [TRUTH] * 2, **GIVEN)
    assert tuned.settings["invert"] and tuned.score.recall == 0 and tuned.untuned.recall == 0.5


def test_one_image_is_scored_by_halves():
    tuned = drm.tune(dark_nuclei(0), TRUTH, **GIVEN)
    assert (tuned.score.f1, tuned.score.n_true) == (1, 4) and "halves" in tuned.notes[-1]


@pytest.mark.parametrize(
    ("truths", "keywords", "words"),
    [
        ([TRUTH] * 2, {}, "1 images, but 2"),
        ([TRUTH[1:]], {}, "shape"),
        ([0 * TRUTH], {}, "no objects"),
        ([TRUTH * (TRUTH == 2)], {}, "two true objects"),
        ([TRUTH], {"seeds": [(3, 3)]}, "leave out seeds"),
    ],
)
def test_bad_input_is_named(truths, keywords, words):
    with pytest.raises(ValueError, match=words):
        drm.tune([dark_nuclei(0)], truths, **keywords)


def test_tune_segment_and_score_on_the_command_line(run, capsys):
    for folder in ("in", "truth"):
        Path(folder).mkdir()
    for seed, name in enumerate("abc"):
        tifffile.imwrite(f"in/{name}.tif", dark_nuclei(seed))
    for name in ("a_truth", "b"):
        tifffile.imwrite(f"truth/{name}.tif", TRUTH)
    assert (
        main(
            [
                "tune",
                "in",
                "--truth",
                "truth",
                "-o",
                "s.json",
                "--preset",
                "nuclei",
                "--diameter",
                "24",
            ]
        )
        == 0
    )
    assert "left out: 1.00" in capsys.readouterr().out
    assert json.loads(Path("s.json").read_text())["invert"] is True
    run("in -o out --settings s.json")
    assert main(["score", "out", "--truth", "truth", "--table", "t.csv", "--errors", "errors"]) == 0
    assert pd.read_csv("t.csv").set_index("image").f1.to_dict() == {"a": 1, "b": 1}
    assert not tifffile.imread("errors/a_errors.ome.tif").any()
    assert main(["tune", "in", "--truth", "truth", "-o", "s.json"]) == 2
