"""The parts of an answer that is a table."""

import math
import re
from typing import Any

import numpy as np

from optdesign.core.arrays import Array
from optdesign.report.blocks import Block, Listing, Part, Sentence, Tile
from optdesign.report.colours import HEAT, along, ink_on
from optdesign.report.grid import Grid, grid_blocks, tiles
from optdesign.report.numbers import amount, number, percent, power_percent, value_text
from optdesign.results.design import DesignSummary
from optdesign.results.table import Table

MOST_LINES = 200
_SHARES = re.compile(r"(least |average |search\.)?power(,.*)?|.*efficiency|precision kept")


def is_share(column: str) -> bool:
    """Say whether a column holds shares, which read best as percentages."""
    return _SHARES.fullmatch(column) is not None


def is_number(value: Any) -> bool:
    """Say whether a table's entry is a number."""
    return isinstance(value, int | float) and not isinstance(value, bool)


def information_cells(table: Table) -> tuple[Grid, Array]:
    """Return the grid of an information table, and each cell's value: NaN if unobserved, infinite if essential."""
    cells = np.array(table.details["cells"], dtype=float)
    cells[np.array(table.details["essential"]["cells"])] = np.inf
    lines = np.arange(1, len(cells) + 1)
    return Grid(cells, np.ones_like(cells), np.ones(len(cells)), lines, table.details["times"]), cells


def table_parts(table: Table) -> list[Part]:
    """Return a table's summary, any design that it leads to, and its lines."""
    parts = [Part("", [Sentence(table.summary, "lead")])]
    if table.details.get("design"):
        parts.append(Part("Design", grid_blocks(DesignSummary.model_validate(table.details["design"]))))
    if "cells" in table.details:
        return [*parts, Part("Information content", _information(table))]
    return [*parts, Part("Table", _lines(table))] if table.lines else parts


def _lines(table: Table) -> list[Block]:
    shown = table.lines[:MOST_LINES]
    kept = [at for at in range(len(table.columns)) if any(line[at] not in (None, "") for line in shown)]
    words = tuple(place for place, at in enumerate(kept) if not any(is_number(line[at]) for line in shown))
    lines = [[_entry(table.columns[at], line[at], given=at < table.inputs) for at in kept] for line in shown]
    blocks: list[Block] = [Listing([table.columns[at] for at in kept], lines, words, table.details.get("step"))]
    if len(table.lines) > MOST_LINES:
        text = f"These are the first {MOST_LINES} of {number(len(table.lines))} lines. Save the table to see them all."
        blocks.append(Sentence(text, "aside"))
    return blocks


def _entry(column: str, value: Any, *, given: bool) -> str:
    if given or not is_number(value):
        return value_text(value, 8 if given else 4)
    if is_share(column):
        return power_percent(value) if "power" in column else percent(value)
    return amount(value) if column == "cost" else number(value)


def _information(table: Table) -> list[Block]:
    grid, cells = information_cells(table)
    finite = cells[np.isfinite(cells)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (1.0, 1.0)
    decimals = 2 if high > 2 else 3 if high > 1.01 else 5

    def tile(value: float) -> Tile:
        if math.isnan(value):
            return Tile("·")
        fill = along(HEAT, (value - low) / max(high - low, 1e-9))
        return Tile("needed" if math.isinf(value) else f"{value:.{decimals}f}", fill, ink_on(fill))

    def whole(name: str) -> list[str]:
        pairs = zip(table.details[name], table.details["essential"][name], strict=True)
        return [tile(math.inf if needed else math.nan if value is None else value).text for value, needed in pairs]

    margins = {f"Whole {table.details['per']}": whole("clusters")}
    periods = [[str(period), text] for period, text in enumerate(whole("periods"), 1)]
    return [
        tiles(grid, lambda line: [tile(value) for value in cells[line].tolist()], margins),
        Listing(["Period", "Whole period"], periods),
    ]
