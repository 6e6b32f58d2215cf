"""Bisection on t in place of Dinkelbach's iteration. Copy this file to write a method of your own.

Each round asks whether the ratio t can be reached. The answer comes from a local search, so a
wrong "no" caps the result for good, which Dinkelbach's iteration never does.
"""

import math
from dataclasses import dataclass

import pymanopt_multicast as pm

SMOOTHINGS = (0.3, 0.1, 0.03)  # each round's values of μ, as shares of the gain that it asks for


@dataclass(kw_only=True, eq=False)
class Bisection(pm.Method):
    solves_max_min = True  # so that it gets the ratio itself, and not a smooth surrogate

    tolerance: float = 1e-5  # the relative width at which the bracket counts as closed
    max_iterations: int = 100

    def run(self, problem, initial_point=None):
        self.check_applies(problem)
        start = problem.start(initial_point, self.seed)
        tracker = pm.Tracker(problem, start)  # best point, clock and counts
        high, rounds = math.inf, 0
        while not (status := self.reason_to_stop(tracker.progress(rounds))):
            low = tracker.t
            size = abs(low) or 1.0
            if high - low <= self.tolerance * size:
                return tracker.result(pm.Status.CONVERGED)
            t = min(low + size, (low + high) / 2)  # double until some t is out of reach
            if not self.reaches(tracker, t, gain=(t - low) / size):
                high = t
            rounds += 1
        return tracker.result(status)

    def reaches(self, tracker, t, gain):
        problem, point = tracker.problem, tracker.point
        for share in SMOOTHINGS:
            mu = share * gain
            point = problem.loosen(point, mu)
            surrogate = problem.surrogate(t, mu, anchor=point)
            inner = pm.RiemannianConjugateGradient(max_iterations=100).run(surrogate, point)
            point = inner.point
            if tracker.step(point, mu=mu, inner_iterations=inner.iterations) >= t:
                return True
        return False


def optimizer():
    return Bisection()
