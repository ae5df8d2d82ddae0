"""The base of every result."""

from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict

_Record = TypeVar("_Record", bound="Record")


class Record(BaseModel):
    """An immutable part of a result."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    def to_dict(self) -> dict[str, Any]:
        """Return plain data, fit for JSON."""
        return self.model_dump(mode="json")


def varied(record: _Record, **changes: Any) -> _Record:
    """Return a copy with some fields changed. It is several times faster than `model_copy`, for long fronts."""
    copy = object.__new__(type(record))
    put = object.__setattr__
    put(copy, "__dict__", {**record.__dict__, **changes})
    put(copy, "__pydantic_fields_set__", record.model_fields_set)
    put(copy, "__pydantic_extra__", None)
    put(copy, "__pydantic_private__", None)
    return copy
