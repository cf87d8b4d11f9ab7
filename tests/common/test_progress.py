import queue
import re

from nullsteer.common import progress
from nullsteer.common.progress import Progress


def _said(capsys):
    out, err = capsys.readouterr()
    assert not out
    return re.findall(r"\[\d+:\d\d\] (.*)", err)


def test_an_activity_is_shown_once_and_repeated_only_when_it_is_long(capsys, monkeypatch):
    watch = Progress()
    for activity in ("routing", "routing", "packing"):
        watch(activity)
    watch.about("second try")("packing")
    assert _said(capsys) == ["routing", "packing", "second try: packing"]
    monkeypatch.setattr(progress, "REMINDER_SECONDS", 0)
    watch("packing")
    assert _said(capsys) == ["packing"]


def test_hidden_progress_shows_nothing(capsys, monkeypatch):
    monkeypatch.setattr(progress, "BAR_DELAY_SECONDS", 0)
    watch = Progress(False).about("second try")
    watch("routing")
    with watch.bar("reading", 10, " rows") as bar:
        bar.update(10)
    assert capsys.readouterr() == ("", "")


def test_work_that_cannot_report_itself_is_reported(monkeypatch):
    said = queue.SimpleQueue()
    monkeypatch.setattr(progress, "say", said.put)
    with Progress().during("elaborating", 3600), Progress(False).during("hidden", 0):
        assert said.empty()
    with Progress().during("elaborating", 0.01):
        assert said.get(timeout=600).endswith("] elaborating")
