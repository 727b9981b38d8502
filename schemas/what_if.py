"""What a what-if changes."""

from typing import Self

from pydantic import Field

from galeline.schemas.settings import Section

FARTHEST_MOVE_KM, MOST_WORKERS = 1000, 200_000


class WhatIf(Section):
    east_km: float = Field(default=0.0, ge=-FARTHEST_MOVE_KM, le=FARTHEST_MOVE_KM)
    north_km: float = Field(default=0.0, ge=-FARTHEST_MOVE_KM, le=FARTHEST_MOVE_KM)
    stronger_kt: float = Field(default=0.0, ge=-100, le=100)
    workers: int | None = Field(default=None, ge=1, le=MOST_WORKERS)

    @property
    def changes_the_storm(self) -> bool:
        return bool(self.east_km or self.north_km or self.stronger_kt)

    @property
    def words(self) -> str:
        """ "50 km west, 10 kt stronger"."""
        amounts = (
            (self.east_km, "km east", "km west"),
            (self.north_km, "km north", "km south"),
            (self.stronger_kt, "kt stronger", "kt weaker"),
            (self.workers, "workers", ""),
        )
        said = [f"{abs(n):,g} {more if n > 0 else less}" for n, more, less in amounts if n]
        return ", ".join(said) or "no change"

    @classmethod
    def of(cls, east_km: float, north_km: float, stronger_kt: float, workers: int | None) -> Self:
        given = (east_km, north_km, stronger_kt, workers)
        return cls.checked(dict(zip(cls.model_fields, given, strict=True)), "what-if")
