"""Ceilings on currents and voltages that follow from the other limits. The check needs a finite one for each."""

from typing import NamedTuple

import numpy as np

from opfproblems.arrays import Bools, Complexes, Floats, Ints

_SAFE = 1 + 1e-9


class Branches(NamedTuple):
    """In per-unit, with the least and the most of each turns ratio, and the ratings at the from and the to ends."""

    start: Ints
    end: Ints
    impedance: Complexes
    charging: Floats  # at one end
    ratios: Floats
    ratings: Floats


class Buses(NamedTuple):
    """The least and most voltage; the shunt, and how far controls can move it; the most power that a bus exchanges."""

    voltages: Floats
    shunt: Complexes
    shunt_reach: Floats
    power: Floats


def rated_currents(branches: Branches, voltages: Floats) -> Floats:
    """The most current in each series impedance that the ratings allow."""
    at_ends = voltages[:, [branches.start, branches.end]]
    at_ends[:, 0] /= branches.ratios[::-1]
    with np.errstate(divide="ignore"):
        through = branches.ratings / at_ends[0] + np.abs(branches.charging) * np.minimum(at_ends[1], 1e30)
    return through.min(axis=0) * _SAFE


def supplied_currents(branches: Branches, most: Floats, rated: Floats, spare: complex) -> Floats:
    """The most current in each series impedance, if all of them together take no more power than `spare`."""
    start, end, impedance, _, ratios, _ = branches
    currents = np.minimum(rated, (most[start] / ratios[0] + most[end]) / np.abs(impedance))
    for part, power in ((impedance.real, spare.real), (impedance.imag, spare.imag)):
        power -= np.minimum(part, 0) @ currents**2
        currents[part > 0] = np.minimum(currents[part > 0], np.sqrt(max(power, 0.0) / part[part > 0]))
    return currents * _SAFE


def voltage_ceilings(buses: Buses, branches: Branches, sure: Bools, spare: float) -> Floats:
    """The most voltage at each bus: its limit, or else what its neighbours' allow.

    The branches that are `sure` are never out of service, and the losses are at most `spare`.
    """
    most = buses.voltages[1].copy()
    if np.isfinite(most).all():
        return most
    start, end, impedance, charging, (least_ratio, most_ratio), ratings = branches
    series = np.abs(1 / impedance)
    own, resistance = 1 / impedance + 1j * charging, impedance.real
    drop = np.full(len(start), np.inf)
    if (resistance >= 0).all():
        drop[resistance > 0] = np.sqrt(max(spare, 0.0) / resistance[resistance > 0]) / series[resistance > 0]

    # A bus's own admittance is within `reach` of `centre`, whatever the controls.
    centre, reach = buses.shunt.copy(), buses.shunt_reach.copy()
    np.add.at(centre, end, own)
    np.add.at(centre, start, own * (least_ratio**-2 + most_ratio**-2) / 2)
    np.add.at(reach, start, np.abs(own) * (least_ratio**-2 - most_ratio**-2) / 2)
    reach[start[~sure]] = reach[end[~sure]] = np.inf

    unlimited = np.isinf(most)
    for _ in range(len(most)):
        beyond = np.array([most[end], most[start] / least_ratio])  # the voltage across the impedance from each end
        near = np.minimum(beyond + drop, _root(np.abs(own), series * beyond, ratings)) * [most_ratio, np.ones(len(end))]
        pulled = np.bincount(
            np.append(start, end), (series * beyond / [least_ratio, np.ones(len(end))]).ravel(), len(most)
        )
        found = _root(np.abs(centre) - reach, pulled.astype(float), buses.power)
        np.minimum.at(found, np.append(start, end), np.where(sure, near, np.inf).ravel())
        better = unlimited & (found * _SAFE < 0.99 * most)
        if not better.any():
            break
        most[better] = found[better] * _SAFE
    return most


def _root(a: Floats, b: Floats, c: Floats) -> Floats:
    """The largest v with a v² - b v ≤ c."""
    with np.errstate(all="ignore"):
        return np.where(a > 0, (b + np.sqrt(b * b + 4 * a * np.maximum(c, 0))) / (2 * a), np.inf)
