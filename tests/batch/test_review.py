"""A batch's summary, and corrections that its tables follow."""

import imageio.v3 as iio
import numpy as np
import pandas as pd
import pytest
import tifffile

from napari_drm import Session, samples, save, segment
from napari_drm.batch.review import FolderReview
from napari_drm.cli import main


def quiet(*arguments):
    pass


@pytest.fixture
def images(tmp_path):
    (folder := tmp_path / "work" / "images").mkdir(parents=True)
    image, _ = samples.simulate_nuclei(128, 8)
    iio.imwrite(folder / "a.png", image)
    iio.imwrite(folder / "b.png", image[::-1])
    iio.imwrite(folder / "empty.png", np.zeros_like(image))
    return folder


def run(images, *more):
    out = images.parent / "out"
    tables = ["--table", out / "all.csv", "--summary", out / "summary.csv"]
    code = main(map_text(["segment", images, "-o", out, "--preset", "nuclei", *tables, *more]))
    return code, out


def map_text(arguments):
    return list(map(str, arguments))


def counts(out):
    summary = pd.read_csv(out / "summary.csv").set_index("image")["count"].dropna()
    regions = pd.read_csv(out / "all.csv").groupby("image").size()
    assert regions.to_dict() == summary[summary > 0].to_dict()
    for name, count in summary.items():
        labels = tifffile.imread(next(out.glob(f"{name}_labels*")))
        assert len(np.unique(labels[labels > 0])) == count
    return summary.to_dict()


def without_one(result):
    session = Session(result)
    session.background(np.argwhere(result.labels)[0])
    return session.result


def test_the_summary_has_a_zero_for_an_empty_image_and_no_count_for_a_failed_one(images):
    (images / "broken.png").write_bytes((images / "a.png").read_bytes()[:300])
    code, out = run(images)
    assert (code, counts(out)) == (1, {"a": 8, "b": 8, "empty": 0})
    summary = pd.read_csv(out / "summary.csv").set_index("image")
    assert summary.loc["broken", "doubt"] == "it was not segmented"
    assert summary.loc["a", "unit"] == "pixel"


def test_corrections_reach_all_outputs_and_outlast_a_move_and_a_new_run(images):
    run(images)
    moved = images.parent.rename(images.parent.with_name("moved"))
    review = FolderReview(moved / "out")
    assert review.entries[0].job.name == "empty"
    job = next(entry.job for entry in review.entries if entry.job.name == "b")
    save(review.project(job), without_one(review.result(job, quiet, pytest.fail)))
    review.update(quiet)
    assert counts(moved / "out") == {"a": 8, "b": 7, "empty": 0}
    assert FolderReview(moved / "out").result(job, quiet, quiet).n_regions == 7
    for option in ("--resume", "--overwrite"):
        assert run(moved / "images", option)[0] == 0
        assert counts(moved / "out")["b"] == 7


def test_a_project_beside_its_image_counts_on_request_and_only_for_that_image(images, capsys):
    corrected = without_one(segment(iio.imread(images / "a.png"), preset="nuclei"))
    save(images / "a.drm", corrected)
    save(images / "b.drm", corrected)
    assert counts(run(images)[1])["a"] == 8
    assert counts(run(images, "--resume", "--corrected")[1]) == {"a": 7, "b": 8, "empty": 0}
    assert "b.drm holds another image" in capsys.readouterr().err


def test_one_image_gets_a_summary_and_no_file_is_replaced(images):
    out, summary = images.parent / "a.tif", images.parent / "counts.csv"
    command = ["segment", images / "a.png", "--preset", "nuclei", "--summary", summary]
    assert main(map_text([*command, "-o", out])) == 0
    assert pd.read_csv(summary)[["image", "count"]].values.tolist() == [["a", 8]]
    before = summary.read_bytes()
    for more in (["-o", images.parent / "b.tif"], ["-o", images.parent / "out", "--resume"]):
        assert main(map_text([*command, *more, "--strength", "1"])) != 0
    assert summary.read_bytes() == before


def test_a_result_in_doubt_is_named_in_the_summary_and_on_the_terminal(images, capsys):
    _, out = run(images, "--preset", "membranes", "--diameter", "12")
    assert "may be wrong" in pd.read_csv(out / "summary.csv").set_index("image").loc["a", "doubt"]
    assert "in doubt" in capsys.readouterr().err


def test_a_folder_without_results_is_refused(images):
    with pytest.raises(ValueError, match="no results to review"):
        FolderReview(images)
