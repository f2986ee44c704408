"""The app's store and upload, without a browser."""

import pytest

from fifagp_explore.data import from_arrays, limits
from fifagp_explore.errors import DataError
from fifagp_explore.ui.data import DataPage, DataPicker, DataState
from fifagp_explore.ui.data.readings import ReadingPicker
from fifagp_explore.ui.data.upload import Receiver

GOOD = b"t,v,w\n1,2.5,7\n2,3.5,9\n3,1.5,8\n"
AMBIGUOUS = b"date,v\n01/02/2024,1.5\n01/03/2024,2.5\n"


@pytest.fixture
def state():
    state = DataState()
    state.views = DataPicker(state), DataPage(state)
    return state


def test_data_change_only_when_new_good_ones_are_read(state):
    changes = []
    state.param.watch(lambda event: changes.append(event.new.response.name), "data")
    state.upload("a.csv", b"\x00\x01")
    assert ("binary" in state.message, state.sample) == (True, "co2")
    state.upload("a.csv", GOOD)
    state.choose(y="v")
    state.choose(y="absent")
    assert "no column called 'absent'" in state.message
    state.choose(y="w")
    state.use_sample("test_function")
    assert (changes, state.message) == (["v", "w", "y"], "")


def test_given_data_are_kept_as_they_are():
    data = from_arrays([[1, 2], [3, 5]], [-999, 4], [1, 2])
    state = DataState(data)
    DataPicker(state), DataPage(state)
    assert (state.data, state.sample, state.reading.data.y.tolist()) == (data, None, [-999, 4])


def test_an_uploads_name_is_not_a_path(state, tmp_path):
    (tmp_path / "private.csv").write_bytes(GOOD)
    state.upload(str(tmp_path / "private.csv"), b"")
    assert ("is empty" in state.message, state.sample) == (True, "co2")


def test_opening_raises_unless_the_page_can_settle_the_problem(state, tmp_path):
    path = tmp_path / "a.csv"
    path.write_bytes(b"t,v\n1,-999\n2,-999\n")
    with pytest.raises(DataError, match="fill value"):
        state.open(path)
    path.write_bytes(AMBIGUOUS)
    state.open(path)
    assert ("day first or month first" in state.message, state.data.response.name) == (True, "co2")
    state.choose(day_first=True)
    assert (state.data.title, state.data.y.tolist()) == ("a.csv", [1.5, 2.5])


def received(*chunks, total=None):
    outcomes = []
    receiver = Receiver(lambda name, content: outcomes.append(content), outcomes.append)
    receiver.receive({"status": "initializing"})
    for number, (name, data) in enumerate(chunks, 1):
        message = {"name": name, "data": data, "chunk": number, "total_chunks": total or len(chunks)}
        receiver.receive({"status": "upload_event", **message})
    receiver.receive({"status": "finished"})
    (outcome,) = outcomes
    return outcome


def test_the_server_counts_the_bytes_of_an_upload(monkeypatch):
    monkeypatch.setattr(limits, "UPLOAD_BYTES", 5)
    assert received(("a", b"12"), ("a", b"345")) == b"12345"
    assert "over the limit" in received(("a", b"123"), ("a", b"456"), ("a", b"7"))
    assert "was lost" in received(("a", b"12"), total=2)
    assert "Several files" in received(("a", b"1"), ("b", b"2"))
    assert "empty" in received()


def test_close_readings_are_offered_until_one_is_chosen(state):
    picker = ReadingPicker(state)
    state.upload("a.csv", b"date,lat,lon,v\n2024-01-01,50,8,2.5\n2024-01-02,51,7,3.5\n2024-01-04,53,9,1.5\n")
    pictures, buttons = zip(*picker._tiles, strict=True)
    assert [button.label for button in buttons] == ["v against date", "v over lon, lat"]
    assert [picture.html.count("<circle") for picture in pictures] == [3, 3]
    buttons[1].clicks += 1
    assert ([each.name for each in state.data.inputs], picker._layout.visible) == (["lon", "lat"], False)
    state.upload("a.csv", b"date,v\n2024-01-01,2.5\n2024-01-02,3.5\n")
    assert not picker._layout.visible


def test_the_page_chooses_an_exposure_signs_and_a_category(state):
    page = state.views[1]
    state.upload("a.csv", b"t,sign,v,people,soil\n1,<,2,70,a\n2,,3,90,b\n4,,9,80,a\n")
    page._exposure.value, page._inputs.value = "people", ["t", "soil"]
    assert (state.data.exposure.tolist(), state.data.inputs[1].levels) == ([70, 90, 80], ("a", "b"))
    assert state.data.censored.tolist() == [-1, 0, 0]
    page._signs.value = "(none)"
    assert not state.data.is_censored
