"""A day's demand, in the forms in which people keep it."""

import pytest

from opfproblems import InputError, get_problem


def day_with(content, folder):
    (folder / "load.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    (folder / "day.toml").write_text("hourly_demand = 'load.csv'\nunit = [{ output = [0, 900], cost = [0, 1] }]")
    return get_problem(folder / "day.toml")


@pytest.mark.parametrize(
    "content",
    [
        "410\n435.5\n475",
        "demand\n410\n435.5\n475\n",
        "410, 435.5, 475",
        "1 410\n2 435.5\n3 475",
        "hour,demand_mw\r\n0,410\r\n1,435.5\r\n\r\n2,475\r\n",
        "Winter day\n\nStunde;Last;\n1;410;\n2;435,5;\n3;475;\n".encode("utf-16"),
        "Load (kW),Time,Price\n410000,23:00,30\n435500,00:00,31\n475000,01:00,29",
        "time,load\n2024-01-31 22:00:00,410\n2024-01-31 23:00:00,435.5\n2024-02-01 00:00:00,475",
    ],
)
def test_the_demand_is_read(content, tmp_path):
    problem = day_with(content, tmp_path)
    assert problem.x0 == pytest.approx([410, 435.5, 475]) and tmp_path / "load.csv" in problem.options.files


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("hour,load\n1,410\n3,475", "line 3: hour 3 follows hour 1"),
        ("410,5\n435,5\n475,0", "line 2: hour 435 follows hour 410"),
        ("hour,load\n1,410\n2,\n3,475", "line 3: this row does not have the 2 cells"),
        ("hour,load\n1,410\n2,4x5", "line 3: '4x5' is not a number"),
        ("hour,load\n1,4x0\n2,435\n3,475", "line 2: '4x0' is not a number"),
        ("hour,summer load,winter load\n1,410,500\n2,435,510", "exactly one column"),
        ("hour,load\n1,\n2,\n3,", "line 2: this row does not have"),
        ("hour,load,price\n1,,30\n2,,31", "line 2: this row does not have"),
        ("hour,load\n", "holds no demand"),
        ("400\n" * 745, "past the limit of 744"),
        ("4" * 2**21, "limit of 1 MiB"),
    ],
    ids=range(11),
)
def test_a_fault_is_named(content, words, tmp_path):
    with pytest.raises(InputError, match=f"day.toml, line 1: hourly_demand: .*load.csv.*{words}"):
        day_with(content, tmp_path)


@pytest.mark.parametrize(("row", "demand"), [("410,435", [410, 435]), ("1,435", [435])])
def test_one_row_of_two_numbers_loses_no_hour(row, demand, tmp_path):
    assert day_with(row, tmp_path).x0 == pytest.approx(demand)


@pytest.mark.parametrize("header", ["load (p.u.)", "demand_pu", "Load, % of peak", "load factor"])
def test_a_share_of_the_peak_is_not_taken_for_megawatts(header, tmp_path):
    with pytest.raises(InputError, match="must be in kW, MW or GW"):
        day_with(f"hour;{header}\n1;0.7\n2;0.8", tmp_path)
