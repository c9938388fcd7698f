"""Problems that between them have every kind of control, limit and objective."""

from dataclasses import replace

from opfproblems import get_problem
from opfproblems.network import read_network
from tests.helpers.peer import MATPOWER
from tests.helpers.problems import problem_from

DEVICES = """
tap = [{ branch = [6, 9], range = [0.9, 1.1] }, { branch = [4, 12], range = [0.9, 1.1] }]
shifter = [{ branch = [6, 9], range = [-10, 10] }, { branch = [2, 5], range = [-1, 1] }]
compensator = [{ bus = 10, range = [0, 5] }, { bus = 24, range = [-5, 5], kind = "injection" }]
"""
WIND_AND_SUN = """
[[generator]]
bus = 5
wind = { rated = 100, scale = 9, shape = 2, cut_in = 3, rated_speed = 16, cut_out = 25, reserve = 9, penalty = 8 }
[[generator]]
bus = 13
solar = { rated = 100, mu = 6, sigma = 0.6, standard = 800, knee = 120, reserve = 9, penalty = 8 }
"""
MIXED = {"cost": 1, "loss": 10, "voltage_deviation": 100, "voltage_deviation_squared": 100, "l_index": 500}


def with_devices(more="", **options):
    return problem_from(DEVICES + more, "case_ieee30", **options)


def stressed(name, load=1.0, rating=1.0):
    """One of MATPOWER's cases with its loads and its ratings scaled."""
    network = read_network(MATPOWER / f"{name}.m")
    buses = replace(network.buses, pd=network.buses.pd * load, qd=network.buses.qd * load)
    branches = replace(network.branches, rate_a=network.branches.rate_a * rating)
    return get_problem(replace(network, buses=buses, branches=branches))


SAMPLES = {
    "devices": lambda: with_devices(objective=MIXED),
    "outages": lambda: with_devices("outages = [[6, 9], [2, 4]]\nlimits = { load_voltage = [0.97, 1.06] }"),
    "current": lambda: problem_from("limits = { ratings = 'current' }", "case30"),
    "megawatts": lambda: problem_from(
        "limits = { ratings = 'mw' }\nbranch = [{ branch = [1, 2], rating = 9 }]", "case30"
    ),
    "no reactive limits": lambda: problem_from("limits = { reactive = 'none' }", "case24_ieee_rts"),
    "switching at reactive limits": lambda: problem_from("limits = { reactive = 'switch' }", "case14"),
    "polylines": lambda: get_problem(MATPOWER / "case30pwl.m"),
    "reactive costs": lambda: get_problem(MATPOWER / "case9Q.m"),
    "power factors": lambda: get_problem(MATPOWER.parent / "lib/t/t_auction_case.m"),
    "capability curves": lambda: get_problem(MATPOWER.parent / "lib/t/t_case9_opfv2.m"),
    "emission": lambda: get_problem("biswas-30", objective="emission"),
    "uncertain plants": lambda: problem_from(WIND_AND_SUN, "case_ieee30"),
    "fixed outputs": lambda: get_problem("biswas-orpd-30", discrete=False),
}
