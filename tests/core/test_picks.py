import numpy as np
import pandas as pd
import pytest

from obspy_refraction import Picks, RefractionError


def table(**columns):
    return pd.DataFrame({"source_x": 0, "receiver_x": [5, 10], "time_s": [0.01, 0.02], **columns})


def test_the_callers_table_is_not_changed():
    given = table(phase=["ppp", "pps"])
    before = given.copy()
    assert Picks(given).phases == ["P", "PPS"]
    pd.testing.assert_frame_equal(given, before)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"time_s": [0.01, "late"]}, "Row 2: time_s must be a finite number"),
        ({"time_s": [np.inf, 0.1]}, "Row 1: time_s must be a finite number"),
        ({"receiver_x": [5, None]}, "Row 2 .* needs both"),
        ({"error_s": [0.001, -1]}, "cannot be negative"),
        ({"quality": [0.5, 80]}, "from 0 to 1"),
        ({"receiver_z": [612.0, None]}, "receiver_z is empty in 1 row"),
    ],
)
def test_bad_cells_are_named(columns, message):
    with pytest.raises(RefractionError, match=message):
        Picks(table(**columns))


def test_phase_codes_are_text_and_must_be_chosen():
    picks = Picks(table(phase=[3.0, 5.0]))
    assert picks.rows_of(3).tolist() == [True, False]
    with pytest.raises(RefractionError, match="only of 3, 5"):
        picks.rows_of()


def test_notebook_view_escapes_users_text():
    page = Picks(table(time_s=[0.1, None], reason=["", "<script>"]))._repr_html_()
    assert "<table" in page
    assert "<script>" not in page
