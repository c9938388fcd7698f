"""The import paths that released programs use."""

from importlib import import_module

import pytest

RELEASED_NAMES = {
    "opfproblems": "DispatchProblem InputError OPFProblem Solution compare get_algorithm "
    "get_problem list_algorithms list_problems",
    "opfproblems.network": "Network read_network write_network",
    "opfproblems.algorithms": "DE EP PSO RGA RGADE DecomposedGA Memetic NullspaceGA",
    "opfproblems.algorithms.operators": "AdaptiveGaussianMutation ArithmeticCrossover CompetitionSurvival "
    "DifferentialMutation NonUniformMutation RouletteWheelSelection "
    "SinglePointCrossover StepRepair TwoPointCrossover UniformMutation",
    "opfproblems.errors": "InputError",
    "opfproblems.cli": "main",
    "opfproblems.algorithms.base": "ArrayAlgorithm PopulationSettings",
    "opfproblems.algorithms.settings": "Count Size Share Positive NonNegative Settings read_settings",
}


@pytest.mark.parametrize("path", RELEASED_NAMES)
def test_a_released_path_still_holds_its_names(path):
    module = import_module(path)
    assert [name for name in RELEASED_NAMES[path].split() if not hasattr(module, name)] == []
