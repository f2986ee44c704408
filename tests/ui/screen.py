"""The app with no browser: it is sent the messages that one would send."""

import base64
import json
import re
import time

import fifagp_explore as fx


class Screen:
    def __init__(self, data, **controls):
        self.explorer = fx.Explorer(data)
        self.session, self.deck = self.explorer._session, self.explorer._deck
        self.session.controls.param.update({name: str(value) for name, value in controls.items()})
        self.settle()

    def settle(self, until=None):
        """Or only until the page has some text."""
        deadline = time.monotonic() + 200
        while True:
            self.explorer._refresh()
            assert not self.session.trouble
            if until and until in self.text:
                return
            if not self.explorer._toolbar._progress.wants_frames:
                assert not until
                assert not self.session.worker.report.problem
                return
            assert time.monotonic() < deadline
            time.sleep(0.02)

    def run(self, **controls):
        self.session.controls.param.update(controls)
        self.session.run()
        self.settle()
        return self.explorer.run

    def turn_to(self, page):
        self.session.view.page = page
        self.settle()

    @property
    def controls(self):
        parts = json.loads(self.deck.page)[1].items()
        return {
            each["label"]: (key, each)
            for key, part in parts
            for each in part["controls"] + part.get("footer", [])
        }

    @property
    def text(self):
        return json.dumps([json.loads(self.deck.page), json.loads(self.deck.markup)], ensure_ascii=False)

    def use(self, label, value=None, until=None):
        key, control = self.controls[label]
        assert not control["options"] or value in control["options"]
        self.deck.receive({"key": key, "control": label, "value": value})
        self.settle(until)

    def download(self, label):
        """The content of the file that a button makes."""
        sent = []
        self.explorer._toolbar.downloads._saver._send_msg = sent.append
        self.use(label)
        assert sent, self.session.remark
        return base64.b64decode(sent[0]["content"])

    def send(self, name, event, *value):
        """To the card of the figure with this name, or the card of that name."""
        key = next((key for key, figure in self.deck.figures.items() if figure.name == name), name)
        self.deck.receive({"key": key, "event": event, "value": value})
        self.settle()
        return self.deck.tip

    def reading(self, label):
        """The number in a readout."""
        return float(re.search(r"[\d.]+(e-\d+)?", self.controls[label][1]["value"][0])[0])

    def card(self, name):
        key = next(key for key, figure in self.deck.figures.items() if figure.name == name)
        return json.loads(self.deck.page)[1][key]

    def column(self, name, key):
        found = (each.select_one({"name": name}) for each in self.deck.figures.values())
        return next(filter(None, found)).data[key]
