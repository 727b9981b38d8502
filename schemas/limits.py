"""Sizes past which input is refused before anything is allocated. All are far above real use."""

from galeline.schemas.errors import InputError

MAX_TEXT_BYTES = 256 * 2**20
MAX_MEMBERS = 100_000
MAX_TIMES = 20_000
MAX_VALUES_PER_MEMBER = 100_000_000
MAX_TRACK_HOURS = 24 * 60
MAX_SWEEP_STORMS = 20_000
MAX_SWEEP_REACH_H = 5_000  # hours of travel across a critical radius, which sets the rows needed


def check_wind_size(*, members: int, times: int, rows: int, columns: int) -> None:
    if members > MAX_MEMBERS:
        raise InputError(f"{members:,} members are past the limit of {MAX_MEMBERS:,}")
    if times > MAX_TIMES:
        raise InputError(f"{times:,} times are past the limit of {MAX_TIMES:,}; give hourly winds")
    if times * rows * columns > MAX_VALUES_PER_MEMBER:
        raise InputError(
            f"{rows:,} x {columns:,} cells at {times:,} times are past the limit of "
            f"{MAX_VALUES_PER_MEMBER:,} values a member; use a smaller --bbox or a larger --step"
        )
