"""A measured figure, and its verdict."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str
    least: float | None = None
    most: float | None = None

    @property
    def missed(self) -> bool:
        too_low = self.least is not None and not self.value >= self.least
        return too_low or (self.most is not None and not self.value <= self.most)

    def __str__(self) -> str:
        line = f"{self.name:<58}{self.value:>10.2f} {self.unit:<8}"
        if self.least is None and self.most is None:
            return line.rstrip()
        target = f">= {self.least:g}" if self.least is not None else f"<= {self.most:g}"
        return f"{line}target {target}: {'MISSED' if self.missed else 'met'}"
