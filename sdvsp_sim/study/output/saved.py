"""Results on disk, as strict JSON: results.json for people's scripts, case.json to load again.

Later releases must open what this one writes, so the format is spelled out in `layout`, apart from
the classes that hold results in memory.
"""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from pydantic import BaseModel, ValidationError

from sdvsp_sim.errors import Fault, InputError
from sdvsp_sim.study.output import layout
from sdvsp_sim.study.output.layout import FORMAT
from sdvsp_sim.study.results import CaseResult, Results

INDEX, CASE_FILE, KEPT = "results.json", "case.json", "kept"
_DAMAGE = (OSError, ValueError, KeyError, TypeError, OverflowError, RecursionError)

Layout = TypeVar("Layout", bound=BaseModel)


def write_index(results: Results, folder: Path) -> None:
    cases = [
        {key: getattr(case, key) for key in layout.INDEX_KEYS}
        | {name: case.tables.get(name) for name in layout.INDEX_TABLES}
        for case in results
    ]
    index = {"format": FORMAT, "name": results.name, "versions": results.versions, "cases": cases}
    _write(folder / INDEX, _plain(index), indent=2)


def write_case(case: CaseResult, file: Path) -> None:
    values = {key: getattr(case, key) for key in layout.Case.model_fields if key != "tables"}
    tables = {name: _columns(frame) for name, frame in case.tables.items()}
    _write(file, {"format": FORMAT, **_plain(values), "tables": tables})


def read_case(file: Path) -> CaseResult:
    case = _read(file, layout.Case)
    try:
        tables = {name: _frame(columns) for name, columns in case.tables.items()}
    except _DAMAGE as error:
        raise _damaged(file, error) from error
    return CaseResult(**case.model_dump(exclude={"tables"}), tables=tables)


def read_index(folder: Path) -> layout.Index:
    if not (folder / INDEX).is_file():
        raise InputError(Fault(str(folder), "", _why_no_run(folder)))
    return _read(folder / INDEX, layout.Index)


def read_results(folder: Path) -> Results:
    """A saved run's cases, without the tables that span them."""
    index = read_index(folder)
    # Only the last part, so that an edited index cannot point out of its folder.
    names = [Path(entry.folder).name for entry in index.cases]
    cases = [replace(read_case(folder / name / CASE_FILE), folder=name) for name in names]
    return Results(cases=tuple(cases), name=index.name, versions=index.versions)


def _why_no_run(folder: Path) -> str:
    if not folder.exists():
        return "there is no such folder"
    if not folder.is_dir():
        return f"is a file; give the folder of a run, which holds {INDEX}"
    if (folder / KEPT).is_dir():
        return "holds a run that did not finish; run it again, and it resumes"
    return f"is not a run: it has no {INDEX}, which `sdvsp run` and `sdvsp validate` write"


def _read(file: Path, kind: type[Layout]) -> Layout:
    try:
        data = json.loads(file.read_text(encoding="utf-8-sig"))
        if (found := layout.Stamp.model_validate(data).format) <= FORMAT:
            return kind.model_validate(data)
    except _DAMAGE as error:
        raise _damaged(file, error) from error
    cause = f"has format {found}, newer than this release's {FORMAT}; upgrade sdvsp_sim"
    raise InputError(Fault(str(file), "", cause))


def _damaged(file: Path, error: Exception) -> InputError:
    place, why = "", getattr(error, "strerror", None) or str(error)
    if isinstance(error, ValidationError):
        first = error.errors()[0]
        place, why = ".".join(map(str, first["loc"])), first["msg"].removeprefix("Value error, ")
    return InputError(Fault(str(file), place, f"cannot be read as part of a run: {why}"))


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


def _frame(columns: list[layout.Column]) -> pd.DataFrame:
    types = {"float": float, "int": np.int64, "bool": bool}
    return pd.DataFrame(
        {
            c.name: np.array(c.values, types[c.type]) if c.type in types else pd.Series(c.values)
            for c in columns
        }
    )
