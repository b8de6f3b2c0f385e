"""Results on disk, as strict JSON: results.json for people's scripts, case.json to load again.

Later releases must open what this one writes. So keys are only ever added, those that are not
known are ignored, and `FORMAT` rises only if an older release would misread a folder.
"""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sdvsp_sim.errors import Fault, InputError
from sdvsp_sim.study.results import CaseResult, Results

FORMAT = 1
INDEX, CASE_FILE, UNFINISHED = "results.json", "case.json", "unfinished"
_INDEX_KEYS = (
    *("name", "folder", "status", "reason", "trips", "cost", "lower_bound", "gap"),
    *("solve_seconds", "buses", "buses_by_type", "shifts", "simulation", "night", "error"),
    *("interrupted", "method", "sites", "group", "sweep", "currency", "cost_per_day", "figures"),
    *("notes", "warnings", "inputs"),
)
_INDEX_TABLES = ("costs", "site_ranking", "bad_days")
_DAMAGE = (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError)


def write_index(results: Results, folder: Path) -> None:
    cases = [
        {key: getattr(case, key) for key in _INDEX_KEYS}
        | {name: case.tables.get(name) for name in _INDEX_TABLES}
        for case in results
    ]
    index = {"format": FORMAT, "name": results.name, "versions": results.versions, "cases": cases}
    _write(folder / INDEX, _plain(index), indent=2)


def write_case(case: CaseResult, file: Path) -> None:
    values = {f.name: getattr(case, f.name) for f in fields(case) if f.name != "tables"}
    tables = {name: _columns(frame) for name, frame in case.tables.items()}
    _write(file, {"format": FORMAT, **_plain(values), "tables": tables})


def read_case(file: Path) -> CaseResult:
    data = _read(file)
    try:
        values = {f.name: data[f.name] for f in fields(CaseResult) if f.name in data}
        values |= {key: tuple(data[key]) for key in ("sites", "notes", "warnings")}
        tables = {name: _frame(columns) for name, columns in data["tables"].items()}
        return CaseResult(**values | {"tables": tables})
    except _DAMAGE as error:
        raise _damaged(file, error) from error


def read_results(folder: Path) -> Results:
    """A saved run's cases, without the tables that span them."""
    if not (folder / INDEX).is_file():
        raise InputError(Fault(str(folder), "", _why_no_run(folder)))
    index = _read(folder / INDEX)
    try:
        # Only the last part, so that an edited index cannot point out of its folder.
        names = [Path(entry["folder"]).name for entry in index["cases"]]
        if not names:
            raise ValueError("it lists no cases")
        cases = [replace(read_case(folder / name / CASE_FILE), folder=name) for name in names]
        return Results(cases=tuple(cases), name=index["name"], versions=dict(index["versions"]))
    except _DAMAGE as error:
        raise _damaged(folder / INDEX, error) from error


def _why_no_run(folder: Path) -> str:
    if not folder.exists():
        return "there is no such folder"
    if not folder.is_dir():
        return f"is a file; give the folder of a run, which holds {INDEX}"
    if (folder / UNFINISHED).is_dir():
        return "holds a run that did not finish; run it again, and it resumes"
    return f"is not a run: it has no {INDEX}, which `sdvsp run` and `sdvsp validate` write"


def _read(file: Path) -> dict[str, Any]:
    try:
        data = json.loads(file.read_text(encoding="utf-8"))
        newer = data["format"] > FORMAT
    except _DAMAGE as error:
        raise _damaged(file, error) from error
    if newer:
        cause = (
            f"has format {data['format']}, newer than this release's {FORMAT}; upgrade sdvsp_sim"
        )
        raise InputError(Fault(str(file), "", cause))
    return data


def _damaged(file: Path, error: Exception) -> InputError:
    why = getattr(error, "strerror", None) or str(error)
    why = f"it lacks {why}" if isinstance(error, KeyError) else why
    return InputError(Fault(str(file), "", f"cannot be read as part of a run: {why}"))


def _write(file: Path, data: Any, indent: int | None = None) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    text = json.dumps(data, indent=indent, allow_nan=False, ensure_ascii=False)
    file.write_text(text + "\n", encoding="utf-8", errors="replace")


def _plain(value: Any) -> Any:
    """In JSON's own types, with null for a number that is not finite."""
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records")
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    missing = value is pd.NA or (isinstance(value, float) and not math.isfinite(value))
    return None if missing else value


def _columns(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """Each column with its type. A number that is not finite is written as text, such as "inf"."""
    columns = []
    for name, column in frame.infer_objects().items():
        kind = {"f": "float", "i": "int", "u": "int", "b": "bool"}.get(column.dtype.kind, "text")
        if kind == "float" or (kind == "int" and column.hasnans):
            numbers = column.to_numpy(float, na_value=np.nan).tolist()
            kind, values = "float", [x if math.isfinite(x) else repr(x) for x in numbers]
        else:
            values = _plain(column.tolist()) if column.hasnans else column.tolist()
        columns.append({"name": name, "type": kind, "values": values})
    return columns


def _frame(columns: list[dict[str, Any]]) -> pd.DataFrame:
    types = {"float": float, "int": np.int64, "bool": bool}
    return pd.DataFrame(
        {
            c["name"]: np.array(c["values"], dtype=types[c["type"]])
            if c["type"] in types
            else pd.Series(c["values"])
            for c in columns
        }
    )
