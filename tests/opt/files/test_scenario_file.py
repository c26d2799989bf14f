import pytest

from jpalb_opt import Scenario, load_scenario


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_scenario_file_and_its_overrides(file, encoding):
    path = file('format = 1\r\nNum-APs = 16\r\nnum_users = 2\nmin_rate = [1, 2.5]\nprecoder = "RZF"'.encode(encoding))
    assert load_scenario(path, num_aps=9) == Scenario(num_aps=9, num_users=2, min_rate=(1, 2.5), precoder="rzf")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("area_m = 9\nnum_ap = 3", "line 2.*did you mean num_aps"),
        ("\narea_m = nan", "line 2.*area_m"),
        ("area_m = 1,5", "line 1"),
        ("area_m = 1\nAREA_M = 2", "twice"),
        ("[scenario]\narea_m = 1", "section"),
        ("format = 2", "upgrade"),
        ("", "empty"),
    ],
)
def test_a_bad_scenario_file_names_the_line(file, text, message):
    with pytest.raises(ValueError, match=message):
        load_scenario(file(text))
