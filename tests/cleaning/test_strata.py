import numpy as np
import pandas as pd
import pytest

import survey_accessor  # noqa: F401


def plots(rows_per_psu=1):
    """24 units in two classes, half of each in the second phase, starting with the first unit."""
    unit = np.arange(24).repeat(rows_per_psu)
    second = unit % 4 < 2
    return pd.DataFrame(
        {
            "psu": unit,
            "weight": 10.0,
            "cover": np.where(unit % 2, "open", "forest"),
            "phase": 1 + second,
            "y": np.where(second, np.arange(len(unit)) + 0.5, np.nan),
        }
    )


@pytest.mark.parametrize("rows_per_psu", [1, 2])
@pytest.mark.parametrize("label", ["froest", "<b>forest</b>", "forest\tmore"])
def test_a_mistyped_label_on_a_second_phase_unit(label, rows_per_psu):
    frame = plots(rows_per_psu)
    assert frame.survey.check(phase2_stratum="cover").empty
    frame.loc[frame["psu"] == 0, "cover"] = label
    table = frame.survey.check(phase2_stratum="cover")
    found = table[["severity", "column", "rows"]].to_numpy().tolist()
    assert found == [["warning", "cover", tuple(range(rows_per_psu))]]
    assert repr(label) in table["problem"][0]


def test_a_stratum_of_two_taken_whole_is_sound_even_when_a_filter_leaves_one():
    frame = plots()
    frame.loc[:1, "cover"] = "giant"
    declared = frame.survey.design(phase2_stratum="cover")
    assert declared.survey.check().empty
    assert declared.iloc[1:].survey.check().empty


def test_a_stratum_of_one_that_a_filter_removed_is_not_reported():
    frame = plots()
    frame.loc[0, "cover"] = "froest"
    declared = frame.survey.design(phase2_stratum="cover")
    assert declared.iloc[:-1].survey.check()["rows"].tolist() == [(0,)]
    assert declared.iloc[1:].survey.check().empty


def test_a_first_phase_certainty_stratum_is_sound():
    frame = plots().drop(columns="weight").rename(columns={"cover": "stratum"})
    frame.loc[0, "stratum"] = "giant"
    sizes = {"giant": 1, "open": 500, "forest": 500}
    assert frame.survey.check(stratum="stratum", population=sizes).empty
