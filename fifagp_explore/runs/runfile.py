"""A run as one NetCDF file. docs/reference/run-files.md describes the format.

ArviZ's groups are for other programs. The run itself is read from the group `sampler` alone.
"""

import hashlib
import json
import os
import sys
import tempfile
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from fifagp_explore.data import limits
from fifagp_explore.data.description import arrays_of, describe, restore
from fifagp_explore.data.readers.files import File
from fifagp_explore.data.readers.stores import NETCDF_LIBRARY, open_netcdf
from fifagp_explore.errors import DataError, SettingsError
from fifagp_explore.model import Choices, Model, Priors, Settings
from fifagp_explore.model.settings import AUTO
from fifagp_explore.runs import draws
from fifagp_explore.sampling.families import build_family
from fifagp_explore.sampling.family import Family
from fifagp_explore.sampling.history import History
from fifagp_explore.sampling.record import Record
from fifagp_explore.sampling.state import State

FORMAT = 3
FORMAT_ATTRIBUTE = "fifagp_explore_format"
# A run is written in the least format that can hold it, so that earlier releases open it too.
_FORMAT_OF_SETTING = {"noise": 2, "solver": 2, "neighbours": 2, "bounds": 3}
_PER_STATE = ("chain", "iteration", "noise_variance", "signal_variances", "grid_indices", "intercept", "memo")


def check_writable(path: str | os.PathLike[str], *sources: str) -> None:
    """`sources` are files that are being read, and must not be written over."""
    if Path(path).resolve() in [Path(source).resolve() for source in sources]:
        raise SettingsError(
            f"{os.fspath(path)} is being read, and would be lost. Give another name to write to."
        )
    folder = Path(path).parent
    if Path(path).is_dir() or not folder.is_dir() or not os.access(folder, os.W_OK):
        raise SettingsError(
            f"Cannot write {os.fspath(path)}: give a file name in a folder that exists and is writable."
        )


def write(path: str | os.PathLike[str], record: Record) -> None:
    check_writable(path)
    model, settings, history = record.model, record.settings, record.history
    groups = draws.groups(record, history.trace[:, settings.warmup :])
    arrays = {
        name: array for name, array in (_arrays(model, history) | record.family.saved()).items() if array.size
    }
    variables = {
        name: ([f"{name}_{axis}" for axis in range(array.ndim)], array) for name, array in arrays.items()
    }
    groups = groups | {"/": groups["/"].assign_attrs({FORMAT_ATTRIBUTE: _least_format(record.family)})}
    description = np.frombuffer(json.dumps(_description(record.family)).encode(), np.uint8)
    checksum = {"sha256": _digest(arrays | {"description": description})}
    groups["sampler"] = xr.Dataset({**variables, "description": ("byte", description)}, attrs=checksum)
    target = Path(path).resolve()
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".saving-") as folder:
        with NETCDF_LIBRARY, _apart_from_dask():
            xr.DataTree.from_dict(groups).to_netcdf(draft := Path(folder, "run.nc"), engine="netcdf4")
        with draft.open("r+b") as written:
            os.fsync(written.fileno())
        draft.replace(target)


def _apart_from_dask() -> AbstractContextManager[object]:
    """Beside a Dask cluster, xarray would ask its scheduler for a lock at each variable of a private file."""
    dask = sys.modules.get("dask")
    return dask.config.set(scheduler="synchronous") if dask else nullcontext()


def read(source: str | os.PathLike[str] | File) -> Record:
    file = source if isinstance(source, File) else File(Path(source).name, Path(source))
    if isinstance(file.content, Path) and not file.content.is_file():
        raise DataError(f"There is no file called {file.content}. Check the path.")
    try:
        arrays = _read_arrays(file)
        description = json.loads(arrays["description"].tobytes())
        data = restore(
            description, arrays["x"], arrays["y"], *map(arrays.get, ("error", "censored", "exposure"))
        )
        saved = description["settings"]
        if saved["model"] == AUTO and "noise" not in saved:  # in format 1, that is an input's name
            saved["model"] = f"`{AUTO}`"
        settings = Settings(**saved | {"priors": saved["priors"] and Priors(**saved["priors"])})
        family = build_family(data, settings, Choices(**description["choices"])).restored(arrays)
        return Record(family, _history(family, arrays))
    except DataError:
        raise
    except (OSError, RuntimeError, LookupError, ValueError, TypeError, AttributeError) as problem:
        raise DataError(
            f"{file.name} is damaged, cut short or not a saved run ({problem}). Use another copy."
        ) from problem


def is_run(file: File) -> bool:
    """Whether a file says that it is a saved run, of any format."""
    import h5py

    try:
        with file.open() as stream, h5py.File(stream, "r") as root:
            return FORMAT_ATTRIBUTE in root.attrs
    except OSError:  # the readers of data say what is wrong with it
        return False


def _read_arrays(file: File) -> dict[str, np.ndarray]:
    with NETCDF_LIBRARY, open_netcdf(file) as root:
        if FORMAT_ATTRIBUTE not in root.ncattrs():
            raise DataError(f"{file.name} is not a saved run. If it holds data, open it with fx.load.")
        if (version := root.getncattr(FORMAT_ATTRIBUTE)) > FORMAT:
            raise DataError(
                f"{file.name} has format {version}, which is newer than this version reads ({FORMAT}). "
                "Upgrade fifagp-explore."
            )
        group = root["sampler"]
        group.set_auto_maskandscale(False)
        if isinstance(file.content, bytes):
            limits.check_unpacked(sum(each.size * each.dtype.itemsize for each in group.variables.values()))
        arrays = {name: np.asarray(variable[...]) for name, variable in group.variables.items()}
        if _digest(arrays) != group.sha256:
            raise ValueError("its checksum does not match")
    return arrays


def _digest(arrays: dict[str, np.ndarray]) -> str:
    digest = hashlib.sha256()
    for name in sorted(arrays):
        digest.update(
            np.ascontiguousarray(arrays[name], arrays[name].dtype.newbyteorder("<"))
            .reshape(-1)
            .view(np.uint8)
            .data
        )
    return digest.hexdigest()


def _least_format(family: Family) -> int:
    settings = family.settings
    is_new = AUTO in (settings.model, settings.kernel) or settings.method == "exact"
    needed = [
        own for name, own in _FORMAT_OF_SETTING.items() if getattr(settings, name) != getattr(Settings, name)
    ]
    return max(2 if is_new else 1, family.traits.file_format, *needed)


def _description(family: Family) -> dict[str, Any]:
    model, version = family.model, _least_format(family)
    saved = {
        name: each
        for name, each in asdict(family.settings).items()
        if _FORMAT_OF_SETTING.get(name, 1) <= version
    }
    return {"settings": saved, "choices": model.choices._asdict(), **describe(model.data)}


def _arrays(model: Model, history: History) -> dict[str, np.ndarray]:
    """The kept states, chain by chain, and then each chain's last one."""
    data, trace, states = model.data, history.trace, (*sum(history.kept, ()), *history.states)
    terms = int(trace["terms"].max())
    arrays = arrays_of(data)
    arrays |= {f"trace_{name}": trace[name] for name in trace.dtype.names or ()}
    arrays["trace_signal_variance"] = trace["signal_variance"][..., :terms]
    arrays["trace_grid_index"] = trace["grid_index"][..., : len(model.slots(terms))]
    arrays |= {f"state_{name}": np.array([getattr(state, name) for state in states]) for name in _PER_STATE}
    if values := [each for state in states for each in state.values]:
        arrays |= {"value_counts": np.array([len(each) for each in values]), "values": np.concatenate(values)}
    return arrays


def _history(family: Family, arrays: dict[str, np.ndarray]) -> History:
    trace = np.zeros(arrays["trace_terms"].shape, family.trace_type)
    for name in trace.dtype.names or ():
        if (saved := arrays.get(f"trace_{name}")) is not None:
            trace[name][..., : saved.shape[-1]] = saved
    count, values = len(arrays["state_chain"]), []
    if "values" in arrays:
        values = np.split(arrays["values"], arrays["value_counts"].cumsum()[:-1])
    slots, memos = len(values) // count, arrays.get("state_memo", np.empty((count, 0)))
    states = [
        State(
            int(arrays["state_chain"][row]),
            int(arrays["state_iteration"][row]),
            float(arrays["state_noise_variance"][row]),
            arrays["state_signal_variances"][row],
            arrays["state_grid_indices"][row],
            float(arrays["state_intercept"][row]),
            tuple(values[row * slots : (row + 1) * slots]),
            tuple(memos[row].tolist()),
        )
        for row in range(count)
    ]
    chains = family.settings.chains
    kept = tuple(
        tuple(state for state in states[:-chains] if state.chain == chain) for chain in range(chains)
    )
    return History(trace, tuple(states[-chains:]), kept)
