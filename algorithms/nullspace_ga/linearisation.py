"""Saadawi's way to judge a candidate without a load flow: its state is a step in a nullspace from a solved one.

States are (θ, |V|) of all buses and powers (P, Q), in radians and p.u., with a row for each candidate.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from opfproblems.arrays import Complexes, Floats
from opfproblems.flow.grid import Kind, with_inputs, with_outage
from opfproblems.flow.readout import FlowResult
from opfproblems.problems.opf.problem import OPFProblem


def tap_jacobian_change(admittances: Complexes, ratios: Floats, start: Complexes, end: Complexes) -> Floats:
    """How new taps change the Jacobian (eqs. 14 to 23, with the tap at the from bus), shape (n, taps, 4, 4).

    `admittances` (4, taps) are Yff, Yft, Ytf and Ytt at the old taps, `ratios` (n, taps) are old over new taps, and
    `start` and `end` (taps,) the voltages at the two buses. Rows are Pf, Pt, Qf, Qt and columns θf, θt, |Vf|, |Vt|.
    """
    ff, ft, tf, _ = admittances
    own = abs(start) ** 2 * ff.conj() * (ratios**2 - 1)
    forward, backward = start * (ft * end).conj() * (ratios - 1), end * (tf * start).conj() * (ratios - 1)
    at_start = [1j * forward, -1j * forward, (2 * own + forward) / abs(start), forward / abs(end)]
    at_end = [-1j * backward, 1j * backward, backward / abs(start), backward / abs(end)]
    change = np.array([at_start, at_end]).transpose(2, 3, 0, 1)
    return np.concatenate([change.real, change.imag], axis=2)


class Linearisation:
    """The load flow around one solved candidate, the reference.

    Rows of `basis` span the nullspace of the load buses' Jacobian rows, as far as the generators are free to move.
    Each changes one generator's output by 1 MW, or its voltage by 1 p.u., so the bounds of the controls are bounds on
    single coefficients. A chromosome holds those coefficients, then taps and compensation. The state after each
    outage has a linearisation of its own.
    """

    _outages: Sequence["Linearisation"] = ()

    def __init__(self, problem: OPFProblem, reference: FlowResult, rates: FlowResult | None = None) -> None:
        self.problem, self.reference = problem, reference
        grid, inputs = problem.flow.grid, problem.flow.inputs
        self._network = with_outage(with_inputs(grid.network, inputs, reference.x[0]), reference.lost)
        self._admittances = grid.branch_admittances(self._network)
        self._state = np.concatenate([np.radians(reference.va[0]), reference.vm[0]])
        self._voltage = reference.vm[0] * np.exp(1j * np.radians(reference.va[0]))

        rates = rates or problem.rates(reference)
        self._outages = [Linearisation(problem, *pair) for pair in zip(reference.outages, rates.outages, strict=True)]
        self._l_index_rates = rates.l_index
        self._responses = np.hstack([np.radians(rates.va), rates.vm])  # eq. 7, solved for each control
        self._responses[inputs.kinds == Kind.TAP] = 0  # taps act through `tap_jacobian_change`
        is_coefficient = np.isin(inputs.kinds, [Kind.OUTPUT, Kind.VOLTAGE])
        self.basis = self._responses[is_coefficient]
        self._origin = np.where(is_coefficient, reference.x[0], 0.0)

        n, admittance = grid.n_bus, grid.assemble(self._network, self._admittances)
        self._unknown = unknown = np.concatenate([~grid.is_slack, ~grid.holds_voltage])
        factors = splu(grid.jacobian(admittance, self._voltage, unknown))
        taps = inputs.of(Kind.TAP)[1]
        ends = np.column_stack([grid.from_bus[taps], grid.to_bus[taps]])
        self._tap_places = np.hstack([ends, ends + n])
        # The move of the state that takes back a unit of excess power at each of those places.
        self._tap_responses = np.zeros((self._tap_places.size, 2 * n))
        excess = np.flatnonzero(unknown)[:, None] == self._tap_places.ravel()
        self._tap_responses[:, unknown] = -factors.solve(excess.astype(float)).T
        slack_rows = grid.jacobian(admittance, self._voltage).tocsr()[grid.generator_bus[grid.balancing_units]]
        self._slack_rates = factors.solve(slack_rows.toarray()[:, unknown].T, trans="T")

        buses = np.concatenate([grid.from_bus, grid.to_bus])
        self._bus_of_end = sparse.csr_array((np.ones(len(buses)), (buses, np.arange(len(buses)))), (n, len(buses)))
        self._power = self._flows(reference.x, self._state[None])[2]

    def project(self, X: Floats) -> Floats:
        """The chromosomes of these controls."""
        return X - self._origin

    def controls(self, genes: Floats) -> Floats:
        """The controls of these chromosomes."""
        return np.clip(genes + self._origin, self.problem.xl, self.problem.xu)

    def states(self, X: Floats) -> Floats:
        """The states at which the load buses' power is, to first order, what these controls require."""
        grid, n = self.problem.flow.grid, self.problem.flow.grid.n_bus
        steps = (X - self.reference.x) @ self._responses
        columns, taps = self.problem.flow.inputs.of(Kind.TAP)
        change = tap_jacobian_change(
            self._admittances[:, taps],
            self.reference.x[:, columns] / X[:, columns],
            self._voltage[grid.from_bus[taps]],
            self._voltage[grid.to_bus[taps]],
        )
        # Power is quadratic in the magnitudes, so ΔJ (0, |V| / 2) is what the new taps add at the reference itself.
        lever = steps[:, self._tap_places] + np.where(self._tap_places < n, 0, self._state[self._tap_places] / 2)
        excess = (change @ lever[..., None]).reshape(len(X), -1)
        return self._state + steps + excess @ self._tap_responses

    def judge(self, X: Floats) -> tuple[Floats, Floats]:
        """Estimates of the problem's F and G, exact at the reference."""
        return self.problem.outputs(self.problem.estimated(self.estimate(X)))

    def estimate(self, X: Floats) -> FlowResult:
        """What the load-flow equations give at `states(X)`. They are evaluated once, and not solved."""
        grid, reference, states = self.problem.flow.grid, self.reference, self.states(X)
        base = grid.network.base_mva
        sent, received, power = self._flows(X, states)
        outputs = self._changes(X, Kind.OUTPUT, len(grid.generator_bus))
        reactive = self._changes(X, Kind.REACTIVE, len(grid.generator_bus))
        excess = (power - self._power) * base - 1j * self._changes(X, Kind.INJECTION, grid.n_bus)
        np.subtract.at(excess.T, grid.generator_bus, (outputs + 1j * reactive).T)
        # The slack makes good what the linear step leaves unbalanced, or a search would save fuel by shedding load.
        made_good = -np.hstack([excess.real, excess.imag])[:, self._unknown] @ self._slack_rates
        outputs[:, grid.balancing_units] = excess.real[:, grid.generator_bus[grid.balancing_units]] + made_good
        va, vm = np.degrees(states[:, : grid.n_bus]), states[:, grid.n_bus :]
        in_shunts = (vm**2 - reference.vm**2) @ grid.network.buses.gs
        sent, received = sent * base, received * base
        return FlowResult(
            reference.network,
            X,
            np.ones(len(X), bool),
            vm=vm,
            va=va,
            l_index=reference.l_index + (X - reference.x) @ self._l_index_rates,
            pg=reference.pg + outputs,
            qg=reference.qg + reactive + excess.imag[:, grid.generator_bus] * grid.q_share,
            pf=sent.real,
            qf=sent.imag,
            pt=received.real,
            qt=received.imag,
            sf=np.abs(sent),
            st=np.abs(received),
            angle=((va[:, grid.from_bus] - va[:, grid.to_bus] + 180) % 360 - 180) * self._network.branches.on,
            loss_mw=reference.loss_mw + outputs.sum(axis=1) - in_shunts,
            outages=tuple(model.estimate(X) for model in self._outages),
            lost=reference.lost,
        )

    def _changes(self, X: Floats, kind: Kind, size: int) -> Floats:
        """How far the controls of one kind are from the reference, by element."""
        columns, elements = self.problem.flow.inputs.of(kind)
        changes = np.zeros((len(X), size))
        np.add.at(changes.T, elements, (X - self.reference.x)[:, columns].T)
        return changes

    def _flows(self, X: Floats, states: Floats) -> tuple[Complexes, Complexes, Complexes]:
        """Power into each branch at its two ends, and into the network at each bus (eqs. 3 and 4)."""
        grid, inputs, network = self.problem.flow.grid, self.problem.flow.inputs, self._network
        va, vm = states[:, : grid.n_bus], states[:, grid.n_bus :]
        voltage = vm * np.exp(1j * va)
        start, end = voltage[:, grid.from_bus], voltage[:, grid.to_bus]
        # A new tap or shift is the old one behind a further ideal transformer.
        columns, rows = inputs.of(Kind.TAP)
        start[:, rows] *= self.reference.x[:, columns] / X[:, columns]
        columns, rows = inputs.of(Kind.SHIFT)
        start[:, rows] *= np.exp(1j * np.radians(self.reference.x[:, columns] - X[:, columns]))
        ff, ft, tf, tt = self._admittances
        sent, received = start * (ff * start + ft * end).conj(), end * (tf * start + tt * end).conj()
        shunts = network.buses.gs - 1j * (network.buses.bs + self._changes(X, Kind.SUSCEPTANCE, grid.n_bus))
        in_branches = (self._bus_of_end @ np.hstack([sent, received]).T).T
        return sent, received, in_branches + vm**2 * shunts / network.base_mva
