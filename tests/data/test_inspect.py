import argparse
import json

import pytest

from fifagp_explore.cli import inspect, main

TEXT = "site,date,v\na,01/02/2024,1.5\na,01/03/2024,-999\nb,01/04/2024,2.5\nb,01/05/2024,5\n"


@pytest.fixture
def report(tmp_path, capsys):
    def run(*flags):
        (tmp_path / "a.csv").write_text(TEXT)
        parser = argparse.ArgumentParser()
        inspect.add_arguments(parser)
        inspect.run(parser.parse_args([str(tmp_path / "a.csv"), *flags]))
        return capsys.readouterr().out

    return run


def test_the_text_gives_roles_notes_and_a_preview(report):
    text = report("--day-first")
    for words in ("3 observations from 4 rows", "2024-02-01 to 2024-05-01", "Treated -999", "add --missing"):
        assert words in text
    assert text.splitlines()[-1].split() == ["2024-05-01", "5", "b"]


def test_json_and_the_choices(report):
    result = json.loads(report("--json", "--month-first", "--x", "date", "--y", "v"))
    assert [result[key] for key in ("n", "x", "y", "error", "mean")] == [3, ["date"], "v", None, 3]
    assert json.loads(report("--json", "--day-first", "--missing"))["n"] == 4
    assert json.loads(report("--json", "--day-first", "--missing", "-999", "5"))["n"] == 2
    assert json.loads(report("--json", "--day-first", "--within", "v", "2", "-", "--log"))["y"] == "ln(v)"


def test_a_problem_is_one_line_that_names_the_flag(tmp_path, capsys):
    (tmp_path / "a.csv").write_text(TEXT)
    assert main(["inspect", str(tmp_path / "a.csv")]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "(--day-first or --month-first)" in line
