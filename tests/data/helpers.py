import io
import zipfile

import numpy as np


def said(data, words):
    return any(words in note for note in data.notes)


def dates_of(data, unit="m"):
    """The first input as ISO text, rounded to the second first."""
    return (
        np.rint(data.x[:, 0] * 86_400)
        .astype("datetime64[s]")
        .astype(f"datetime64[{unit}]")
        .astype(str)
        .tolist()
    )


def names_of(data):
    return [variable.name for variable in (*data.inputs, data.response)]


def saved(write):
    stream = io.BytesIO()
    write(stream)
    return stream.getvalue()


def zipped(members):
    def write(stream):
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(name, content)

    return saved(write)
