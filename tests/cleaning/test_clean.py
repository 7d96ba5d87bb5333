import io

import numpy as np
import pandas as pd
import pytest

import survey_accessor as sa
from tests.support.expect import cleaned
from tests.support.pipelines import DESIGNS, declared, farms

COUNTS = DESIGNS["counts"]


def once(frame, name, *units):
    return frame.assign(**{name: frame[name].mask(frame.duplicated(list(units)))})


def spaced(frame, rows=slice(0, 2)):
    frame = frame.copy()
    frame.loc[rows, "zone"] += " "
    return frame


def assert_same_total(frame, expected):
    np.testing.assert_allclose(frame.survey.total("y"), expected.survey.total("y"), rtol=1e-8)


@pytest.mark.parametrize("design", DESIGNS)
def test_a_sound_frame_comes_back_equal_and_unreported(design):
    result, reports = cleaned(declared(design))
    pd.testing.assert_frame_equal(result, declared(design))
    assert reports == []


def test_each_repair_is_made_and_reported():
    messy = once(once(farms(), "M", "zone", "village"), "N", "zone").astype({"y": str})
    result, reports = cleaned(spaced(messy).reindex(range(73)), **COUNTS)
    pd.testing.assert_frame_equal(result, farms(), check_dtype=False)
    assert reports == [
        "clean() dropped 1 wholly empty row (index 72).",
        "clean() stripped outer spaces from 'zone' on 3 rows.",
        "clean() turned the text in 'y' into numbers.",
        "clean() filled the gaps in 'N' with the one value given for each 'zone'.",
        "clean() filled the gaps in 'M' with the one value given for each 'village'.",
    ]
    assert cleaned(result, **COUNTS)[1] == []


@pytest.mark.parametrize("dtype", [object, "string", "string[pyarrow]", "category"])
@pytest.mark.parametrize("index", [[], ["v"], ["v", "k"]])
def test_spaces_are_stripped_in_any_dtype_and_in_the_index(dtype, index):
    def frame(values):
        table = pd.DataFrame({"v": pd.Series(values, dtype=dtype), "k": 1, "y": 2})
        return table.set_index(index) if index else table

    result, _ = cleaned(frame([" a", "a", "b\xa0", None, "c d"]))
    pd.testing.assert_frame_equal(result, frame(["a", "a", "b", None, "c d"]))


@pytest.mark.parametrize(
    ("texts", "numbers"),
    [
        (["1", " 20 ", "-3"], [1, 20, -3]),
        (["1.50", "", "1e-05", None], [1.5, np.nan, 1e-5, np.nan]),
        ([1, "2", 2.5], [1, 2, 2.5]),
    ],
)
def test_plain_numbers_stored_as_text(texts, numbers):
    result, _ = cleaned(pd.DataFrame({"v": texts, "k": 1}))
    pd.testing.assert_series_equal(result["v"], pd.Series(numbers, name="v"))


@pytest.mark.parametrize(
    "texts",
    [
        ["01", "2"],
        ["1.1", "1.10"],
        ["1,234", "5"],
        ["12345678901234567", "5"],
        ["2E5", "3"],
        ["+44", "+33"],
        ["NA", "1"],
        ["-9", "Refused"],
        ["Rice", "rice"],
        [True, "1"],
        pd.Categorical(["2", "1"], ["2", "1"], ordered=True),
    ],
)
def test_text_that_could_lose_meaning_is_left(texts):
    frame = pd.DataFrame({"v": texts})
    result, reports = cleaned(frame)
    assert result.equals(frame)
    assert reports == []


def test_unit_labels_stay_text_unless_they_are_mixed_with_numbers():
    assert cleaned(pd.DataFrame({"psu": ["1", "2"]}))[0]["psu"].tolist() == ["1", "2"]
    assert cleaned(pd.DataFrame({"psu": [1, "1", 2]}))[0]["psu"].tolist() == [1, 1, 2]


def test_no_sampled_unit_is_dropped():
    frame = pd.DataFrame({"x": [1, np.nan, 1], "y": [2, np.nan, 2]})
    assert len(cleaned(frame)[0]) == 2
    for kept in (frame[["y"]], frame.rename_axis("plot"), frame.survey.design(population=9)):
        assert len(cleaned(kept)[0]) == 3


def test_a_count_is_not_guessed():
    frame = once(farms(), "M", "zone", "village")
    frame.loc[[1, 6], "M"] = 13, np.nan
    frame.loc[[13, 14], "village"] = np.nan
    frame.loc[13, "M"] = 16
    result, _ = cleaned(frame, **COUNTS)
    assert result.index[result["M"].isna()].tolist() == [2, 3, 4, 5, *range(6, 12), 14]


def test_only_counts_are_filled():
    frame = once(once(farms(), "y", "zone", "village"), "p", "zone", "village")
    result, _ = cleaned(frame, **DESIGNS["draws"])
    assert result["p"].equals(farms()["p"])
    assert result["y"].equals(frame["y"])


def test_a_column_called_m_is_filled_if_it_can_be_the_psu_sizes():
    oranges = sa.datasets.oranges()
    assert cleaned(once(oranges, "M", "psu"))[0]["M"].tolist() == oranges["M"].tolist()
    assert cleaned(once(oranges.assign(M=2), "M", "psu"))[1] == []


def test_a_declared_frame_whose_labels_merge_is_counted_again():
    with pytest.warns(sa.SurveyWarning, match="differ only by case or spaces"):
        frame = spaced(farms()).survey.design(**COUNTS)
    result, _ = cleaned(frame)
    assert result.survey.check().empty
    assert_same_total(result.query("x > 30"), declared("counts").query("x > 30"))


@pytest.mark.filterwarnings("ignore:Labels in 'zone' differ")
@pytest.mark.parametrize(
    "step",
    [
        lambda d: d.head(40),
        lambda d: d.survey.replicate("jackknife"),
        lambda d: d.survey.calibrate({"x": 85_000.0}),
    ],
)
def test_labels_are_left_where_merging_them_would_break_the_declaration(step):
    frame = step(spaced(farms(), slice(0, 11)).survey.design(**DESIGNS["weights"]))
    result, reports = cleaned(frame)
    assert result.equals(frame)
    assert ["before design()" in report for report in reports] == [True]


def test_a_filtered_declared_frame_is_repaired_after_a_trip_through_a_spreadsheet():
    frame = declared("counts").query("x > 27")
    text = once(spaced(frame, slice(None)), "M", "zone", "village").to_csv(index=False) + ",,,\n"
    result, _ = cleaned(pd.read_csv(io.StringIO(text), dtype=str))
    assert_same_total(result, frame)


def test_a_role_that_names_no_column_is_refused():
    with pytest.raises(sa.SurveyError, match="no column 'MM'"):
        farms().survey.clean(psu="village", population=(9, "MM"))
