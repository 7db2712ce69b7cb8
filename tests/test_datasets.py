import pytest

import binsmodels as bm

ROWS = {
    "savings": 9275,
    "pension_plans": 1534,
    "schools": 3850,
    "health": 20190,
    "elections": 7142,
    "castle": 550,
}


@pytest.mark.parametrize("name", ROWS)
def test_every_column_is_described(name):
    data, lines = bm.datasets.load(name), bm.datasets.describe(name).splitlines()
    assert len(data) == ROWS[name]
    assert set(data.columns) <= {line.split(" ")[0] for line in lines}


def test_each_election_appears_once():
    assert not bm.datasets.load("elections").duplicated(["state", "district", "year"]).any()


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(ValueError, match="Did you mean 'savings'"):
        bm.datasets.load("saving")
