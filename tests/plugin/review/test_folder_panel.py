"""From Run on a folder through its review to the summary."""

import imageio.v3 as iio
import numpy as np
import pandas as pd
import pytest
from patchwork import middle, tiles


@pytest.fixture
def review(ran, settle, tmp_path):
    iio.imwrite(tmp_path / "a.png", tiles())
    iio.imwrite(tmp_path / "b.png", tiles()[:32])
    ran.panels.folder.choose_images(tmp_path)
    ran.panels.folder.start()
    settle(ran)
    ran.panels.folder.review_button.native.click()
    settle(ran)
    assert ran.panels.error.text() == ""
    return ran.panels.folder_review


def counts(folder):
    summary = pd.read_csv(folder / "results/summary.csv").set_index("image")["count"].to_dict()
    assert (
        pd.read_csv(folder / "results/all_regions.csv").groupby("image").size().to_dict() == summary
    )
    return summary


def remove_one(widget):
    widget.controller.edit(lambda session: session.background(middle(0, 0)))
    return widget.controller.image.name


def test_corrections_are_kept_and_the_tables_follow(ran, review, model, settle, tmp_path):
    expected = counts(tmp_path)
    assert expected[ran.controller.image.name] == ran.live.result.n_regions
    assert not model.layers["tiles"].visible
    first = remove_one(ran)
    review.step(1)
    settle(ran)
    expected[first] -= 1
    assert counts(tmp_path) == expected
    assert first != ran.controller.image.name and len(model.layers) == 6
    assert ran.controller.settings.strength == 0.05
    review.step(-1)
    settle(ran)
    assert ran.live.result.labels[middle(0, 0)] == 0
    assert "corrected" in review.images.current_choice
    ran.controller.set(strength=1.0)
    review.finish()
    settle(ran)
    assert counts(tmp_path)[first] == np.count_nonzero(np.unique(ran.live.result.labels)) == 1
    assert [path.name for path in tmp_path.glob("results/*.drm")] == [f"{first}_reviewed.drm"]
    assert review.review is None and "summary.csv" in ran.panels.message.text()


def test_closing_the_widget_loses_no_correction(ran, review, open_widget, settle, tmp_path):
    expected = counts(tmp_path)
    expected[remove_one(ran)] -= 1
    ran.close()
    again = open_widget()
    again.panels.folder_review.start(tmp_path / "results")
    settle(again)
    assert counts(tmp_path) == expected


def test_a_folder_without_results_is_refused(widget, settle, tmp_path):
    widget.panels.folder_review.start(tmp_path)
    settle(widget)
    assert "no results to review" in widget.panels.error.text()
