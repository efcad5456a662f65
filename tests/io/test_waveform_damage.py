"""Damaged bytes give a survey that works or a RefractionError, and never anything else."""

import gzip
import json
import os

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from waveform_makers import make_seg2, make_segy, samples_of

from obspy_refraction import RefractionError, read_survey
from obspy_refraction.io.records.facts import survey_facts

EXAMPLES = int(os.environ.get("DAMAGE_EXAMPLES", "20"))
MAKERS = {
    "segy": lambda path: make_segy(path, offset=[10, 20, 30, 40, 50, 60]),
    "revision 2": lambda path: make_segy(path, order="<", code=1, binary={3501: ("B", 2)}),
    "offsets only": lambda path: make_segy(
        path, sx=0, gx=0, offset=[10, 20, 30] * 2, fldr=[1, 1, 1, 2, 2, 2]
    ),
    "su": lambda path: make_segy(path, su=True),
    "seg2": make_seg2,
    "gzip": lambda path: path.write_bytes(gzip.compress(make_seg2(path).read_bytes(), mtime=0)),
}
WORDS = st.one_of(
    st.binary(min_size=1, max_size=8), st.sampled_from([b"\xff" * 4, bytes(4), b"\x80\0"])
)


@pytest.mark.filterwarnings("ignore::obspy_refraction.RefractionWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("kind", MAKERS)
@settings(max_examples=EXAMPLES)
@given(
    damage=st.lists(st.tuples(st.integers(0, 2400), WORDS), min_size=1, max_size=8),
    lost=st.sampled_from([0, 0, 0, 1, 320, 1000]),
)
def test_damage_is_survived_or_named(tmp_path_factory, kind, damage, lost):
    path = tmp_path_factory.mktemp("f") / "damaged"
    MAKERS[kind](path)
    content = bytearray(path.read_bytes())
    start = 3200 if len(content) > 3600 else 0
    for place, word in damage:
        place = start + place % (len(content) - start - len(word))
        content[place : place + len(word)] = word
    path.write_bytes(content[: len(content) - lost])
    try:
        survey = read_survey(path)
    except RefractionError as error:
        assert "damaged" in str(error)  # the file's name
        return
    assert samples_of(survey).shape == (len(survey), survey.table["samples"].max())
    assert json.loads(json.dumps(survey_facts(survey), allow_nan=False))["traces"] == len(survey)
