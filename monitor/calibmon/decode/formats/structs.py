"""The types that records are parsed into."""

from collections.abc import Mapping
from typing import Annotated, Any

import msgspec

from calibmon.config.limits import LONGEST_LABEL
from calibmon.config.mapping import FIELDS, LIST_FIELDS, FieldName
from calibmon.decode.formats import ABSENT
from calibmon.model.records import Side

DEFAULTS = {f: ABSENT if f in ("value", "lower", "upper", "sd") else None for f in FIELDS}

# These become keys of a cache, so their size is bounded, and no two spellings that mean different
# things may be equal, as 1 and true are.
_Text = Annotated[str, msgspec.Meta(max_length=LONGEST_LABEL)]
_Label = _Text | Annotated[int, msgspec.Meta(gt=-(2**63) + 1, lt=2**63 - 1)] | None
_Number = float | _Text | None


def usual_types(side: Side) -> dict[FieldName, Any]:
    """What the bulk reading takes in each field. It reads none that holds many numbers."""
    types: dict[FieldName, Any] = {f: _Number for f in FIELDS if f not in LIST_FIELDS}
    value = _Number | bool if side == "verification" else _Number
    types.update({"series": _Label, "id": _Label, "model": _Label})
    types.update({"kind": _Text | None, "value": value})
    return types


def define(types: Mapping[FieldName, Any], names: Mapping[Any, str] | None = None) -> Any:
    """A struct of these fields, in this order. The others always have their defaults."""
    return msgspec.defstruct(
        "Record",
        [(field, kind, DEFAULTS[field]) for field, kind in types.items()],
        namespace={field: DEFAULTS[field] for field in FIELDS if field not in types},
        rename=names,
        gc=False,
    )
