"""A network's upper bound."""

from dataclasses import replace

import numpy as np

from ..quadratic.bound import Proving, weakest_user_proof
from ..quadratic.floors import prove_with_floors
from .certificate import Certificate, Samples, certificate_of
from .models.gaussian_error import GaussianError
from .network import Network, all_reachable, checked_network, model_of
from .sampling import HEADROOM, sampled


def upper_bound(network: Network) -> float:
    """The value of the semidefinite relaxation: a proven bound on ``min_sinr``, linear.

    ``solve(network, bound="tight").certificate`` holds the proof.
    """
    return certificate_for(checked_network(network), Proving(tight=True)).value


def certificate_for(network: Network, how: Proving) -> Certificate:
    """The tight certificate if that is asked for or cheap, or else the quick one."""
    model = model_of(network)
    if not model.has_bound:
        model.refuse("the bound")
    if model.error:
        return _from_samples(network, how)
    if not all_reachable(network):
        return _of_zero(network)
    return certificate_of(model.builder, prove_with_floors(model.qp, how))


def _from_samples(network: Network, how: Proving) -> Certificate:
    """Chords hold for one assumed ratio, which is raised until it is proven out of reach."""
    exact, users, assumed = sampled(network, how, with_chords=True)
    proven, margin = certificate_for(exact, how), HEADROOM
    while isinstance(exact.error, GaussianError) and proven.value > assumed:
        raised = proven.value * margin
        exact = exact.replace(error=GaussianError(exact.error.variance * (assumed / raised)))
        proven, assumed, margin = certificate_for(exact, how), raised, margin**2
    weights = np.bincount(users, proven.weights, len(network.groups))
    kind = proven.kind if proven.value == 0 else "quick"  # more samples might lower it
    samples = Samples(exact, users, proven.weights)
    value = max(proven.value, assumed) if weights.any() else 0.0
    return replace(proven, value=value, weights=weights, kind=kind, samples=samples)


def _of_zero(network: Network) -> Certificate:
    """All weight on users who hear nothing of their group makes every A zero."""
    model = model_of(network)
    proven = certificate_of(model.builder, weakest_user_proof(model.qp))
    weights = np.isin(np.arange(len(network.groups)), network.unreachable)
    prices = np.full(network.power.shape, 1 / network.power.size)
    return replace(proven, weights=weights / weights.sum(), prices=prices)
