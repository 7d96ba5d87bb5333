import datetime
import io

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from survey_accessor import SurveyError, SurveyWarning, read_sample

openpyxl = pytest.importorskip("openpyxl")

TABLE = [["psu", "y"], [1, 2.5], [2, 3.5]]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def saved(frame, **options):
    frame.to_excel(file := io.BytesIO(), index=False, **options)
    return file.getvalue()


@pytest.mark.parametrize("offset", [0, 2])
def test_a_sheet_reads_as_the_frame(read, sample, offset):
    assert_frame_equal(read(saved(sample, startrow=offset, startcol=offset)), sample)


def test_a_declared_frame_comes_back_whole(read, declared):
    # openpyxl writes sixteen digits.
    assert_frame_equal(read(saved(declared)), declared, rtol=1e-15, atol=0)


def test_titles_gaps_and_totals(read):
    rows = [["Crop survey"], [], TABLE[0], TABLE[1], [], TABLE[2], ["Total", 6]]
    with pytest.warns(SurveyWarning, match="Line 7 .* totals"):
        assert read(workbook(a=rows)).to_numpy().tolist() == TABLE[1:]
    assert read(workbook(a=rows), skiprows=[0, 6]).to_numpy().tolist() == TABLE[1:]


def test_stored_numbers_are_never_reread_in_the_locale_of_the_text(read):
    frame = read(workbook(a=[["x", "y"], [1.234, "1.234,5"], ["2,5", 1.234], [3, "1.234"]]))
    assert frame.to_dict("list") == {"x": [1.234, 2.5, 3], "y": [1234.5, 1.234, 1234]}


def test_ambiguous_text_is_refused(read):
    with pytest.raises(SurveyError, match="ambiguous"):
        read(workbook(a=[["x", "y"], [2.5, "1,234"]]))


def test_kinds_of_cell(read):
    day = datetime.datetime(2020, 5, 17, 8, 30)
    rows = [["plot", "day", "ok", "y"], [1, day, True, 2], ["01", None, False, "#DIV/0!"]]
    assert {name: cells.tolist() for name, cells in read(workbook(a=rows)).items()} == {
        "plot": ["1", "01"],
        "day": [day, pd.NaT],
        "ok": [True, False],
        "y": ["2", "#DIV/0!"],
    }


def test_a_formula_without_a_result_is_not_a_missing_value(read):
    data = workbook(a=[*TABLE, [3, "=B2*2"]], b=[*TABLE, [3, None]])
    with pytest.raises(SurveyError, match="B4 of sheet 'a'"):
        read(data, sheet_name="a")
    assert read(data, sheet_name="b")["y"].count() == 2


def test_the_sample_is_found_among_notes(read):
    codebook = [["name", "meaning"], ["y", "yield"]]
    hidden = [["psu", "y"], [9, 9]]
    data = workbook(empty=[], notes=[["Read"], ["me"]], codes=codebook, hidden=hidden, d=TABLE)
    assert read(data).to_numpy().tolist() == TABLE[1:]


def test_several_tables_are_reported_and_can_be_chosen(read):
    data = workbook(north=TABLE, south=[["psu", "y"], [7, 8]])
    with pytest.warns(SurveyWarning, match="only 'north'.*sheet_name="):
        assert len(read(data)) == 2
    assert read(data, sheet_name="south")["y"].tolist() == [8]
    assert read(data, sheet_name=1)["y"].tolist() == [8]
    with pytest.raises(SurveyError, match="Did you mean 'south'"):
        read(data, sheet_name="South")


def test_an_empty_workbook(read):
    with pytest.raises(SurveyError, match="empty"):
        read(workbook(a=[], b=[]))


def test_the_old_excel_format(sample, request):
    pytest.importorskip("xlrd")
    # The rows of `sample` under a title, with three more columns.
    frame = read_sample(request.path.with_name("synthetic.xls"))
    assert_frame_equal(frame[sample.columns], sample)
    assert frame.iloc[0, -3:].tolist() == [
        pd.Timestamp("2020-05-17"),
        True,
        "#DIV/0!",
    ]
