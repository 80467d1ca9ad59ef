"""What the reader has to say of a table."""

from __future__ import annotations

import dataclasses
from typing import Any

from ..._notices import Notice


@dataclasses.dataclass
class Remarks:
    """Notes say what was done. Warnings mark what may well be wrong."""

    notes: list[Notice] = dataclasses.field(default_factory=list)
    warnings: list[Notice] = dataclasses.field(default_factory=list)

    def note(self, kind: str, /, **facts: Any) -> None:
        self.notes.append(Notice(kind, **facts))

    def warn(self, kind: str, /, **facts: Any) -> None:
        self.warnings.append(Notice(kind, **facts))

    def warn_once(self, kind: str, /, **facts: Any) -> None:
        if all(warning.kind != kind for warning in self.warnings):
            self.warn(kind, **facts)

    def add(self, other: Remarks) -> None:
        self.notes += other.notes
        self.warnings += other.warnings
