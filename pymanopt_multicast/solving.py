"""``solve``, and the two stages that it shares with batches."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Complexes, Reals
from .beamforming.bound import certificate_for
from .beamforming.certificate import Certificate, certificate_of
from .beamforming.function import Function
from .beamforming.lift_and_round import LiftAndRound
from .beamforming.network import Network, checked_network, checked_start, fast_path_of, model_of
from .beamforming.optimizer import Solver
from .beamforming.optimum import GlobalBound, check_branchable, close_gap
from .beamforming.solution import Solution
from .checks import NotApplicableError, check_switches
from .clock import now
from .kernels.records import INITIAL_RATIO
from .methods import AnyMethod, as_optimizer
from .optimizers.method import Method
from .optimizers.results import Status
from .quadratic.bound import Proving, prove
from .quadratic.candidate import Candidate, Scope
from .quadratic.runs import History, Run

# Seconds past max_time, so that a search that used it all still gets a good bound.
_BOUND_GRACE = 0.1

Bound = bool | str | GlobalBound


class Request(NamedTuple):
    """The arguments that every objective shares, checked."""

    method: Method
    seed: int
    bound: Bound
    max_time: float
    is_usual: bool = False  # the default method, as it comes

    @classmethod
    def of(
        cls,
        method: AnyMethod = "auto",
        seed: int = 0,
        starts: int | None = None,
        bound: Bound = True,
        max_time: float | None = None,
    ) -> "Request":
        """From the arguments of ``solve``."""
        is_default = type(method) is str and method == "auto" and starts is max_time is None
        if is_default and type(seed) is int and (type(bound) is bool or bound == "tight"):
            return _usual_request(seed, bound)
        if isinstance(bound, str) and bound == "global":
            bound = GlobalBound()
        if not isinstance(bound, bool | np.bool_ | GlobalBound) and bound != "tight":
            raise ValueError(
                f"bound must be True, False, 'tight', 'global' or a GlobalBound; found {bound!r}"
            )
        optimizer = as_optimizer(method, seed=seed, starts=starts, max_time=max_time)
        if isinstance(optimizer, Function):
            optimizer.check_heeds()
        return cls(optimizer, int(seed), bound, math.inf if max_time is None else float(max_time))

    def relaxed(self, objective: str) -> "Request":
        """Itself, for an ``objective`` whose only bound is the relaxation's."""
        if isinstance(self.bound, GlobalBound):
            raise NotApplicableError(f'bound="global" is for solve; {objective} takes "tight"')
        return self

    def proving(self, network: Network) -> Proving | None:
        """How to prove a bound for work that begins now, if one is wanted and known."""
        if isinstance(self.bound, GlobalBound):
            check_branchable(network)
        if self.bound == "tight" and not model_of(network).has_bound:
            model_of(network).refuse('bound="tight"')
        if not (self.bound and model_of(network).has_bound):
            return None
        deadline = now() + self.max_time + _BOUND_GRACE
        return Proving(self.bound == "tight", self.seed, deadline)


@lru_cache(8)
def _usual_request(seed: int, bound: bool | str) -> Request:
    return Request(as_optimizer("auto", seed=seed), seed, bound, math.inf, is_usual=True)


def solve(
    network: Network,
    method: AnyMethod = "auto",
    *,
    seed: int = 0,
    starts: int | None = None,
    initial: ArrayLike | tuple | Solution | None = None,
    refine_only: bool = False,
    bound: Bound = True,
    max_time: float | None = None,
    history: bool = False,
) -> Solution:
    """Find beamformers that make the least SINR over target as high as possible.

    Args:
        network: The network.
        method: An ``Optimizer``, or one of ``auto``, ``paper``, ``dinkelbach``, ``dca``, ``sdr-g``,
            ``augmented-lagrangian``, ``subgradient``, ``nelder-mead``, ``particle-swarm`` and, in
            ``Dinkelbach``, ``conjugate-gradient``, ``steepest-descent``, ``trust-regions`` and
            ``lbfgs``. A smooth optimizer is wrapped in ``Dinkelbach``. Or a baseline: ``mrt``,
            ``zf``, ``rzf``, or ``sca``, which is ``dca``; with a surface ``random-phases``,
            ``no-surface`` and ``alternating``. Or a function from the network to
            beamformers, which are scored as they are.
        seed: Fixes every random choice. An ``Optimizer`` keeps its own seed if this is 0.
        starts: How many starts or candidates to try, if not the method's own number.
        initial: Beamformers to start from; any that exceed a budget are scaled back to it. The
            answer is never worse than they are. A solution will do. With a surface, hybrid beams or
            ``variables``, it is one, or a tuple of the beamformers and then those, in that order.
        refine_only: Only improve ``initial``, with no search elsewhere: for tracking.
        bound: True for the tight bound where that is cheap, a quick one elsewhere, and none where
            none is known;
            ``"tight"`` for the tight one at any size, unless time runs out; False for none.
            ``"global"``, or a ``GlobalBound``, goes on from the method's answer to the proven
            optimum, for one group under one budget. Ctrl-C then raises a ``KeyboardInterrupt``
            whose ``solution`` is the best so far.
        max_time: Seconds after which the best point, and the best bound, so far are returned.
        history: Make the default method record each gain in ``solution.history``, not only its
            stages. The answer stays the same. Other methods always record their steps.
    """
    checked_network(network)
    request = Request.of(method, seed, starts, bound, max_time)
    if type(history) is not bool or type(refine_only) is not bool:  # the call would slow tracking
        check_switches(history=history, refine_only=refine_only)
    if history and isinstance(request.method, LiftAndRound):
        request = request._replace(method=request.method.replace(log_verbosity=1))
    start = None if initial is None else checked_start(network, initial)
    if refine_only and (start is None or starts is not None):
        raise ValueError("refine_only needs initial beamformers to refine, and takes no starts")
    if start and isinstance(request.method, Function):
        raise ValueError(
            f"{request.method} is a function of the network alone, so it takes no initial"
        )
    if not (history or network.variables) and (start is None or refine_only):
        settled = first_stage(request, network, network.channels[None], start and start.beams)
        if settled and (solution := settled.solution(0, network)):
            return solution
    return second_stage(request, network, start, Scope.TRACK if refine_only else Scope.SEARCH)


def second_stage(
    request: Request, network: Network, start: Candidate | None = None, scope: Scope = Scope.SEARCH
) -> Solution:
    """Any method on any network, for the draws that the first stage leaves."""
    began, how = now(), request.proving(network)
    if isinstance(request.method, Function):
        found = request.method.fairest(network)
    else:
        found = Solver(request.method).fairest(network, start, scope)
    certificate = how and certificate_for(network, how)
    if isinstance(request.bound, GlobalBound) and how and certificate:
        return close_gap(
            network, found, certificate, request.bound, how.deadline - _BOUND_GRACE, began
        )
    return Solution(network, found, certificate, now() - began)


class Settled(NamedTuple):
    """The first stage's answers for a stack of draws. One whose run is None needs the second."""

    beamformers: Complexes
    sinr: Reals
    runs: Sequence[Run | None]
    certificates: dict[int, Certificate]
    seconds: float
    start: Complexes | None

    def solution(self, draw: int, network: Network) -> Solution | None:
        """That of one draw, which is of this ``network``."""
        if (run := self.runs[draw]) is None:
            return None
        before = -math.inf if self.start is None else run.summary[INITIAL_RATIO]
        certificate, history = self.certificates.get(draw), History([run], before)
        if self.start is not None and not run.beats(before):
            return Solution(
                network, Candidate(self.start, Status.CONVERGED, history), certificate, self.seconds
            )
        found = Candidate(self.beamformers[draw], run.status, history)
        return Solution(network, found, certificate, self.seconds, self.sinr[draw])


def first_stage(
    request: Request, network: Network, channels: Complexes, start: Complexes | None = None
) -> Settled | None:
    """The fast path, if it applies, on draws that differ from ``network`` only in channels."""
    began, fast_path = now(), request.is_usual and fast_path_of(network)
    if not fast_path or (draws := fast_path(channels, request.seed, start)) is None:
        return None
    beamformers, sinr, runs = draws
    certificates = {}
    if request.bound and any(runs):
        settled = [n for n, run in enumerate(runs) if run]
        qp = fast_path.builder.qp(channels if all(runs) else channels[settled])
        proofs = prove(qp, Proving(request.bound == "tight", request.seed))
        certificates = {
            n: certificate_of(fast_path.builder, proof)
            for n, proof in zip(settled, proofs, strict=True)
        }
    return Settled(beamformers, sinr, runs, certificates, (now() - began) / len(runs), start)


def with_the_default(solver: Solver) -> Solver:
    """The default method, with this solver's seed and deadline, and any phases that it holds."""
    kind = type(solver.method) if isinstance(solver.method, LiftAndRound) else LiftAndRound
    return Solver(kind(seed=solver.seed, max_time=solver.seconds_left()))
