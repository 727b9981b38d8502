from datetime import UTC, datetime

import pytest

from galeline import InputError, Settings, read_settings
from support import write


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        ("[failure]\nalpah = 3", "failure: there is no setting 'alpah'; did you mean alpha"),
        ("[falure]\nalpha = 3", "did you mean failure"),
        ("[failure]\nform = 'linear'", "failure.form: choose one of quadratic, cubic"),
        ("[failure]\nalpha = nan", "failure.alpha"),
        ("[grid]\nbbox = [-82, 29, -88, 32]", "grid.bbox: .*west < east"),
        ("[grid]\nstep_degrees = 0", "grid.step_degrees"),
        ("[forecast]\nmembers = 0", "forecast.members"),
        ("[forecast]\ninit = 20181009", "forecast.init: write a UTC time"),
        ("[outages]\ntimezone = 'Eastern'", "outages.timezone: 'Eastern' is no IANA"),
        ("[grid\n", "not valid TOML.*line 1"),
    ],
)
def test_a_wrong_setting_is_refused_by_name(tmp_path, toml, message):
    with pytest.raises(InputError, match=f"galeline.toml: .*{message}"):
        read_settings(write(tmp_path / "galeline.toml", toml))


@pytest.mark.parametrize(
    "init",
    [
        "2018100912",
        2018100912,
        "2018-10-09T12",
        "2018-10-09 12Z",
        "20181009T1200Z",
        "2018-10-09T08:00-04:00",
    ],
)
def test_a_cycle_can_be_written_in_the_usual_ways(init):
    assert Settings(forecast={"init": init}).forecast.init == datetime(2018, 10, 9, 12, tzinfo=UTC)


def test_options_override_the_file_and_paths_start_from_it(tmp_path):
    toml = "[forecast]\nseed = 4\nmembers = 9\r\n[lines]\ndensity_map = 'lines.nc'"
    settings = read_settings(write(tmp_path / "galeline.toml", toml, "utf-8-sig"))
    settings = settings.updated({"forecast": {"seed": 0, "members": None}})
    assert (settings.forecast.seed, settings.forecast.members) == (0, 9)
    assert settings.lines.density_map == str(tmp_path / "lines.nc")
