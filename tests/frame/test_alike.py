"""Labels that print alike must not split a stratum, a unit or a domain unnoticed."""

import io

import numpy as np
import pandas as pd
import pytest

import survey_accessor as sa
from tests.support.expect import cleaned

COMPOSED, DECOMPOSED = "C\u00f4te", "Co\u0302te"
EQUAL = [
    (COMPOSED, DECOMPOSED),
    ("\uc11c\uc6b8", "\u1109\u1165\u110b\u116e\u11af"),
    ("Vi\u1ec7t", "Vie\u0302\u0323t"),
    ("K", "\u212a"),
]
SIMILAR = [("East", "\uff25ast"), ("East", "East\u200b"), ("East", "\ufeffeast")]
# Weights of 10, and sums of squares of 500 and 20: 10^2 * 4/3 * (500 + 20).
SE = np.sqrt(100 * 4 / 3 * 520)


def sample(usual, other):
    labels = [other, other, usual, usual] + ["Nord"] * 4
    return pd.DataFrame({"stratum": labels, "weight": 10, "y": [10, 20, 30, 40, 1, 3, 5, 7]})


def saved(frame, form):
    file = io.BytesIO()
    getattr(frame, f"to_{form}")(file, index=False)
    return io.BytesIO(file.getvalue())


@pytest.mark.parametrize(("usual", "other"), EQUAL[:3] + SIMILAR)
def test_the_warning_shows_the_difference(usual, other):
    frame = sample(usual, other)
    zones = frame.rename(columns={"stratum": "zone"})
    for estimate in (
        lambda: frame.survey.total("y"),
        lambda: zones.survey.groupby("zone").total("y"),
        lambda: zones.survey.proportion("zone"),
    ):
        with pytest.warns(sa.SurveyWarning, match="Unicode form") as caught:
            estimate()
        assert f"{usual!a}" in str(caught[0].message)
        assert f"{other!a}" in str(caught[0].message)
    assert frame.survey.check()["problem"].str.contains("Unicode form").sum() == 1


def test_an_accent_makes_another_label():
    assert sample(COMPOSED, "Cote").survey.check().empty


@pytest.mark.parametrize("dtype", [object, "string", "category"])
@pytest.mark.parametrize(("usual", "other"), EQUAL)
def test_clean_joins_the_forms(usual, other, dtype):
    result, reports = cleaned(sample(usual, other).astype({"stratum": dtype}))
    assert result["stratum"].tolist() == [usual] * 4 + ["Nord"] * 4
    assert reports == ["clean() gave accented letters one Unicode form in 'stratum' on 2 rows."]
    assert result.survey.total("y")["se"].item() == pytest.approx(SE, rel=1e-8)


def test_clean_joins_forms_behind_spaces_in_a_declared_frame():
    with pytest.warns(sa.SurveyWarning, match=r"clean\(\) gives accented letters one form"):
        frame = sample(COMPOSED, DECOMPOSED).survey.design()
    assert cleaned(frame)[0].survey.total("y")["se"].item() == pytest.approx(SE, rel=1e-8)
    result, [report] = cleaned(sample(COMPOSED, DECOMPOSED + " "))
    assert "outer spaces" in report
    assert "Unicode form" in report
    assert result.survey.total("y")["se"].item() == pytest.approx(SE, rel=1e-8)


@pytest.mark.parametrize("form", ["csv", "excel"])
@pytest.mark.parametrize(("usual", "other"), EQUAL)
def test_a_file_with_both_forms_has_one_label(usual, other, form):
    if form == "excel":
        pytest.importorskip("openpyxl")
    frame = sa.read_sample(saved(sample(usual, other + " "), form))
    assert frame["stratum"].tolist() == [usual] * 4 + ["Nord"] * 4
    assert frame.survey.total("y")["se"].item() == pytest.approx(SE, rel=1e-8)


@pytest.mark.parametrize("distinct", [3, 25_000])
def test_a_long_file_with_both_forms(distinct):
    names = [f"{COMPOSED} {row % distinct}" for row in range(25_000)]
    frame = pd.DataFrame({"name": [*names, None, f"{DECOMPOSED} 1"], "y": 1})
    read = sa.read_sample(saved(frame, "csv"))["name"]
    assert read.fillna("").tolist() == [*names, "", f"{COMPOSED} 1"]


@pytest.mark.parametrize(("usual", "other"), [(DECOMPOSED, DECOMPOSED), *SIMILAR])
def test_other_labels_stay_as_written(usual, other):
    frame = sample(usual, other)[["y", "stratum"]]
    assert sa.read_sample(saved(frame, "csv"))["stratum"].tolist() == frame["stratum"].tolist()
    assert cleaned(frame)[1] == []


def test_a_declared_frame_keeps_the_labels_that_it_counted():
    with pytest.warns(sa.SurveyWarning, match="Unicode form"):
        frame = sample(COMPOSED, DECOMPOSED).survey.design()
    assert sa.read_sample(saved(frame, "csv"))["stratum"].tolist() == frame["stratum"].tolist()


def test_rows_pasted_under_a_header_lose_their_byte_order_mark():
    frame = sa.read_sample(io.BytesIO("stratum,y\n\ufeffEast,1\nEast,2\n".encode()))
    assert frame["stratum"].tolist() == ["East", "East"]
