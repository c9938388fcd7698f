"""The five methods that suit any problem."""

import numpy as np
from pymoo.optimize import minimize
from pymoo.problems.functional import FunctionalProblem

from opfproblems.algorithms import DE, EP, PSO, RGA, RGADE

from .dice import begun, near, only, play

SUM = FunctionalProblem(3, sum, xl=0, xu=10)

# Their fitnesses 1 / (1 + F) are 1/2, 1/4, 1/8 and 1/8, so the wheel's slots end at 0.5, 0.75, 0.875 and 1.
A, B, C, D = PARENTS = np.array([[1.0, 0, 0], [0, 1, 2], [2, 4, 1], [0, 2, 5]])
# The wheel gives B, A, C, D. Only the first pair is crossed, as 0.2 < 0.25 < 0.3, and after its first gene.
MATING = [0.6, 0.45, 0.8, 0.9], [0.2, 0.3], [0, 1]
POOL = [[0, 0, 0], [1, 1, 2], C, D]
IN_ORDER = 0.0  # each target's donors a, b and c are the other three members, in their order


def test_rga():
    rga = begun(RGA(preset="paper", pop_size=4, sampling=PARENTS), SUM, 2)
    # One gene falls below the rate of 0.01, and becomes 0 + 0.9 (10 − 0) by eq. 10.
    mutation = [only((4, 3), {(0, 2): 0.009, (1, 1): 0.011}), np.full((4, 3), 0.9)]
    assert play(rga, *MATING, mutation) == near([[0, 0, 9], *POOL[1:]])
    assert rga.pop.get("X") == near([A, [1, 1, 2], C, D])  # the elite displaces the worst child


def test_rga_with_blend_crossover_and_non_uniform_mutation():
    rga = begun(RGA(preset="paper", pop_size=4, sampling=PARENTS, blend=0.5, decay=2), SUM, 3)
    # B and A move 1, −0.5 and 0.5 of the way to each other, and stop at 0. Halfway, a mutation's step is 1 − r^(1/4).
    mutation = [only((4, 3), {(2, 1): 0.009}), np.full((4, 3), 0.9), np.full((4, 3), 1 / 16)]
    assert play(rga, *MATING[:2], [0.75, 0, 0.5], mutation) == near([[1, 1.5, 1], [0, 0, 1], [2, 2, 1], D])


def test_de():
    targets = np.array([[4.0, 4, 4], [2, 6, 1], [5, 1, 3], [1, 3, 8]])
    de = begun(DE(preset="paper", pop_size=4, sampling=targets), SUM, 2)
    # Eq. 13, a + 0.7 (b − c) within bounds: (4.8, 4.6, 0), (6.8, 2.6, 0.5), (4.7, 6.1, 0) and (1.9, 7.5, 2.6).
    # Eq. 14 takes a mutant's gene where the number is below 0.25, and one in any case.
    numbers, in_any_case = [[0.9, 0.9, 0.1], [0.1, 0.9, 0.9], [0.3, 0.3, 0.3], [0.9, 0.2, 0.9]], [0, 0, 2, 1]
    assert play(de, IN_ORDER, numbers, in_any_case) == near([[4.8, 4, 0], [6.8, 6, 1], [5, 1, 0], [1, 7.5, 8]])
    # Eq. 15: 8.8 < 12, 13.8 > 9, 6 < 9 and 16.5 > 12.
    assert de.pop.get("X") == near([[4.8, 4, 0], targets[1], [5, 1, 0], targets[3]])


def test_rga_de():
    hybrid = begun(RGADE(preset="paper", pop_size=4, sampling=PARENTS), SUM, 2)
    # Eq. 13 on POOL. The first mutant is (1, 1, 2) + 0.7 (C − D).
    assert play(hybrid, *MATING, IN_ORDER) == near([[2.4, 2.4, 0], [1.4, 1.4, 0], [0.7, 0, 0], [0, 0, 0.7]])
    assert hybrid.pop.get("f") == near([0.7, 0.7, 1, 2.8])


def test_ep():
    settings = {"beta": 0.1, "beta_step": 0.02, "beta_final": 0.07}
    ep = begun(EP(preset="paper", pop_size=2, sampling=PARENTS[:2], **settings), SUM, 9)
    # Eq. 8: the deviations β (10 − 0) f / f_max are 1 and 0.5.
    assert play(ep, [[1, 2, -1], [1, -2, -1]], [20, 12, 0, 11]) == near([[2, 2, 0], [0.5, 0, 1.5]])
    # Parents and children cost 1, 3, 4 and 2. B has more wins than its better child.
    assert ep.random_state.bouts == [(20, [1, 1 / 3, 0, 2 / 3])]
    assert ep.pop.get("X") == near([A, B])
    # Eq. 9: without a gain β falls to 0.08, then stops at 0.07.
    assert play(ep, 1.0, [20, 19, 0, 0]) == near([A + 0.8, B + 0.4])
    assert play(ep, 1.0, [20, 19, 0, 0]) == near([A + 0.7, B + 0.35])


def test_ep_keeps_its_beta_after_a_gain():
    ep = begun(EP(pop_size=2, sampling=np.array([B, B]), beta=0.1), SUM, 9)
    assert play(ep, [0, 0, -1], [0, 0, 20, 20]) == near([[0, 1, 1]] * 2)
    assert play(ep, 1.0, [0, 0, 20, 20]) == near([[1, 2, 2]] * 2)


def test_pso():
    problem = FunctionalProblem(2, lambda x: np.abs(x - 5).sum(), xl=0, xu=10)
    swarm = PSO(preset="paper", pop_size=2, intervals=5, sampling=np.array([[4.0, 5], [9, 1]]))
    # The top speed is 10 / 5, and the first velocities are (−2, 1) and (2, −1).
    # Eq. 20 with k_max = 4 gives the inertias 0.7, 0.5, 0.3 and 0.1. Each throw holds rand1, then rand2.
    begun(swarm, problem, 5, [[0, 0.75], [1, 0.25]])
    # The second particle's velocity is (1.4 − 0.1, −0.7 + 4), clamped to (1.3, 2); it then stops at a bound.
    assert play(swarm, [[[0.5, 0.5]], [[0.01, 0.5]]]) == near([[2.6, 5.7], [10, 3]])
    assert swarm.pop.get("X") == near([[4, 5], [10, 3]])
    # The first is pulled back by both bests: (−0.7 + 0.7 + 0.7, 0.35 − 0.35 − 1.05).
    assert play(swarm, [[[0.25, 0.25]], [[0.25, 0.75]]]) == near([[3.3, 4.65], [8, 5]])
    # It passes its best with (0.21 + 0.7 + 0.7, −0.315), while the second moves by (−0.6 − 0.8, 0.6).
    assert play(swarm, [[[0.5, 0], [0, 0]], [[0.5, 0], [0.1, 0]]]) == near([[4.91, 4.335], [6.6, 5.6]])
    # The second follows that new best: (−0.14 − 1.69, 0.06 − 1.265).
    assert play(swarm, 0.5) == near([[5.071, 4.3035], [4.77, 4.395]])
    assert not swarm.has_next()


def test_pso_with_rebound_and_mutation():
    settings = {"inertia": 1, "inertia_final": 1, "c1": 0, "c2": 0, "intervals": 5, "rebound": 0.5, "mutations": 0.3}
    swarm = begun(PSO(pop_size=2, sampling=np.array([[9.0, 4, 4]] * 2), **settings), SUM, 3, [1, 0.5, 0.5])
    # Both have the velocity (2, 0, 0). Variables mutate at 0.3 / 3; at k / k_max = 1/2 the step is 1 − r^(1/4).
    mutation = [only((2, 3), {(0, 1): 0.09, (0, 2): 0.11}), np.full((2, 3), 0.9), np.full((2, 3), 1 / 16)]
    assert play(swarm, 0.5, mutation) == near([[10, 2, 4], [10, 4, 4]])
    assert play(swarm, 0.5, 0.99) == near([[9, 2, 4], [9, 4, 4]])


def test_pso_moves_straight_towards_the_leader():
    settings = {"inertia": 0, "inertia_final": 0, "c2": 1, "intervals": 1, "straight": True}
    swarm = PSO(pop_size=2, sampling=np.array([[1.0, 1, 1], [3, 5, 9]]), **settings)
    shares = (minimize(SUM, swarm, ("n_gen", 2), seed=1).algorithm.positions[1] - 1) / [2, 4, 8]
    assert 0 < shares[0] < 1 and shares == near([shares[0]] * 3)


def test_pso_recalls_variables_of_its_own_best():
    settings = {"inertia": 1, "inertia_final": 1, "intervals": 5, "recall": 0.5}
    swarm = begun(PSO(pop_size=2, sampling=np.array([[4.0, 4, 4], [5, 5, 5]]), **settings), SUM, 3, 1.0)
    # Both move by 2. Only the first is crossed, as 0.4 < 0.5 < 0.6, and in the variables that draw less than 0.7.
    assert play(swarm, 0.0, [[0.4], [0.6]], [0.69, 0.71, 0.1]) == near([[4, 6, 4], [7, 7, 7]])


def test_pso_tolerates_less_and_less_violation():
    problem = FunctionalProblem(1, sum, constr_ieq=[lambda x: 5 - x[0]], xl=0, xu=10)
    settings = {"inertia": 1, "inertia_final": 1, "c1": 0, "c2": 1, "intervals": 5, "relax_until": 1}
    # The first violation is 2, so the tolerances 2 (1 − k / 4)⁴ are 0.63, 0.125 and 0.008. The speeds are 1.9 and 2.
    swarm = begun(PSO(pop_size=2, sampling=np.array([[3.0], [3]]), **settings), problem, 5, [[0.975], [1]])
    assert play(swarm, 0.0) == near([[4.9], [5]])
    # 4.9 leads the swarm and outlasts a feasible point, but is not the result.
    assert play(swarm, 1.0) == near([[6.8], [6.9]])
    assert swarm.pop.get("CV") == near([[0.1], [0]]) and swarm.opt.get("X") == near([[5]])
    play(swarm, 0.0)
    assert swarm.pop.get("X") == near([[8.7], [5]])
