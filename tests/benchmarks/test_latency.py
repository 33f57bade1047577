import latency
from patchwork import tiles


def test_both_latencies_are_measured_through_the_widget(qapp, monkeypatch):
    monkeypatch.setattr(latency, "REPEATS", 2)
    monkeypatch.setenv("QT_QPA_PLATFORM", qapp.platformName())
    seconds = latency.measure_latency(tiles(), preset="membranes", spacing=(2, 1))
    assert list(seconds) == ["slider_to_layer", "point_to_layer"]
    assert min(seconds.values()) > 0
