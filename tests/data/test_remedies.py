import copy
import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

from fifagp_explore.cli.remedies import with_flags
from fifagp_explore.data import Variable
from fifagp_explore.data.dataset import Raster
from fifagp_explore.data.description import describe, restore
from fifagp_explore.errors import DataError, set_to, via
from fifagp_explore.ui.remedies import with_controls


@pytest.mark.parametrize(
    ("remedy", "library", "flags", "app"),
    [
        (
            via("day_first", True, False),
            " (day_first=True or False)",
            " (--day-first or --month-first)",
            " under “Date order”",
        ),
        (
            via("decimal", ".", ","),
            " (decimal='.' or ',')",
            " (--decimal . or --decimal ,)",
            " under “Decimal mark”",
        ),
        (
            via("select", form="{name: value}"),
            " (select={name: value})",
            " (--select NAME=VALUE)",
            " under “Slice”",
        ),
        (
            set_to("missing", []),
            "set missing=[]",
            "add --missing with no value",
            "type none under “Missing values”",
        ),
        (set_to("missing", [-1.0]), "set missing=[-1]", "add --missing -1", "type -1 under “Missing values”"),
        (set_to("grid", False), "set grid=False", "add --no-grid", "change “Layout”"),
        (set_to("cache_mb", 9), "set cache_mb=9", "add --cache-mb 9", "set cache_mb=9"),
    ],
)
def test_each_face_spells_a_remedy_its_way(remedy, library, flags, app):
    error = DataError("So " + remedy + ".")
    for each in (error, pickle.loads(pickle.dumps(error)), copy.deepcopy(error)):
        assert (str(each), with_flags(each), with_controls(each)) == tuple(
            f"So {text}." for text in (library, flags, app)
        )


def test_a_users_text_is_never_taken_for_a_remedy(read):
    with pytest.raises(DataError) as caught:
        read("x,set grid=False\n1,2\n2,3\n3,4\n4,oops\n5,6\n", y="set grid=False")
    assert "'set grid=False' has 'oops'" in with_flags(caught.value)
    assert "(--missing)" in with_flags(caught.value)


def test_a_description_keeps_all_but_the_arrays(read):
    data = read("x,y\n-,ppm\n1,2\n2,-999\n3,4\n4,5\n5,3\n", log=True)
    data = replace(
        data, crs="WKT", raster=Raster((1.0, 0, 0, 0, -1.0, 0), 2, 3), inputs=(Variable("x", axis="east"),)
    )
    saved = json.loads(json.dumps(describe(data)))
    back = restore(saved, data.x, data.y, None)
    assert (back.crs, back.raster, back.inputs[0].axis) == (data.crs, data.raster, "east")
    assert list(map(with_flags, back.notes)) == list(map(with_flags, data.notes)) != list(data.notes)
    first_keys = {key: saved[key] for key in ("inputs", "response", "data_notes", "title")}
    assert set(saved["response"]) == set(saved["inputs"][0]) == {"name", "units", "is_date"}
    for each in (back, restore(first_keys, data.x, data.y, None)):
        assert each.response.logarithm_of == Variable("y", "ppm")
        np.testing.assert_allclose(np.exp(each.y), [2, 4, 5, 3])
