"""The guides are followed to the letter: their files are saved, their commands run, and their output compared."""

import re
import shlex
from pathlib import Path

import pytest

from tests.support import ROOT, cli

STEP = re.compile(r"`(book/[^`]+)`[:：]\n\n```\w+\n(.*?)```|```console\n(.*?)```", re.S)


def follow(session):
    for step in re.split(r"^\$ ", session, flags=re.M)[1:]:
        command, *shown = step.splitlines()
        done = cli(*shlex.split(command)[1:])
        printed = iter((done.out + done.err).splitlines())
        assert shown, command
        assert [line for line in shown if line != "..." and line not in printed] == [], command
        yield done.status


@pytest.mark.parametrize("page", ["guide.md", "guide.zh.md"])
def test_each_step_prints_what_the_guide_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    statuses = []
    for name, content, session in STEP.findall((ROOT / "docs" / page).read_text("utf-8")):
        if name:
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_text(content, "utf-8")
        statuses += follow(session)
    assert [status for status in statuses if status] == [1, 2]  # One order is rejected, and one file is refused.
