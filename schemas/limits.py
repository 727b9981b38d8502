"""Sizes past which input is refused before anything is allocated. All are far above real use."""

from galeline.schemas.errors import InputError

MAX_WHOLE_FILE_BYTES = 256 * 2**20
MAX_UNPACKED_BYTES = 64 * 2**30
MAX_PACKING_RATIO = 200
MAX_ROWS_READ = 200_000_000
MAX_ROWS_KEPT = 3_000_000
MAX_DOCUMENT_CHARACTERS = 64 * 2**20
MAX_DOCUMENT_DEPTH = 32
MAX_DOCUMENT_CELLS = 20_000_000
MAX_XML_ELEMENTS = 2_000_000
MAX_DISTRICTS = 200
MAX_AREAS = 5_000
MAX_LINES = 3_000_000
MAX_AXIS_LENGTH = 1_000_000
MAX_TRACK_VALUES = 15_000_000  # members x hours
MAX_WIND_VALUES = 500_000_000_000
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
    if members * times > MAX_TRACK_VALUES or members * times * rows * columns > MAX_WIND_VALUES:
        raise InputError(
            f"{members:,} members x {times:,} times x {rows * columns:,} cells are past the limit "
            f"of {MAX_TRACK_VALUES:,} member-times or {MAX_WIND_VALUES:,} values; use fewer members"
        )
