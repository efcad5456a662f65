import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import PathCollection, QuadMesh
from shot_records import records

from obspy_refraction import Picks, RefractionError, check_picks
from obspy_refraction.plot.gather import plot_gather
from obspy_refraction.plot.picks import MOST_POINTS

LINE = records()
TABLE = LINE.table.assign(time_s=LINE.truth)


def points(ax):
    return np.vstack([c.get_offsets() for c in ax.collections if isinstance(c, PathCollection)])


def test_curves_show_every_pick_in_milliseconds_downwards():
    ax = Picks(TABLE).plot()
    drawn = points(ax)
    assert sorted(drawn[drawn[:, 1] > 0, 1]) == pytest.approx(sorted(1e3 * LINE.truth))
    assert ax.yaxis_inverted()


def test_phase_names_stay_text():
    ax = Picks(pd.concat([TABLE, TABLE.assign(phase="$\\bad{$")])).plot()
    ax.figure.canvas.draw()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["$\\bad{$", "P"]


def test_large_surveys_are_thinned_or_binned():
    shot, receiver = np.indices((300, 200)).reshape(2, -1)
    table = pd.DataFrame({"source_x": shot, "receiver_x": receiver})
    table["time_s"] = np.abs(shot - receiver) / 1000
    line = Picks(table).plot()
    assert len(points(line)) < 1.1 * MOST_POINTS
    assert "100 of 300 shots shown" in line.get_title()
    area = Picks(
        table.assign(receiver_x=receiver % 20, receiver_y=receiver // 20, source_x=shot % 20)
    )
    assert area.plot().collections[0].get_array().sum() == len(table)


def test_picks_without_any_time_give_an_empty_figure():
    assert Picks(TABLE.assign(time_s=np.nan)).plot().get_title() == "0 picks"


@pytest.mark.filterwarnings("ignore::obspy_refraction.RefractionWarning")
def test_checks_figure_singles_out_the_gross_trigger_error():
    ax = check_picks(Picks(TABLE.assign(time_s=LINE.truth + 0.03 * (TABLE["record"] == 3)))).plot()
    (gross,) = (bars for bars in ax.containers if bars.get_label() == "gross")
    assert gross.lines[0].get_xydata()[0] == pytest.approx([3, 30], abs=0.5)


def test_reduction_flattens_the_head_wave():
    survey = LINE.survey
    gather = next(survey.gathers())
    ax = plot_gather(survey, gather, picked_s=LINE.truth[gather.rows], reduction_velocity=2500)
    assert ax.lines[0].get_ydata()[10:] == pytest.approx(30)
    with pytest.raises(RefractionError, match="gain"):
        plot_gather(survey, gather, gain=0)


def test_many_traces_are_drawn_as_an_image():
    line = records([(0.0, 0.0)], [(x, 0.0) for x in range(300)])
    ax = plot_gather(line.survey, next(line.survey.gathers()), predicted_s=line.truth)
    assert [type(collection) for collection in ax.collections] == [QuadMesh]
