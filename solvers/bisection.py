"""Bisection on t in place of Dinkelbach's iteration. Copy this file to write a method of your own.

Each round asks whether the ratio t can be reached. The answer comes from a local search, so a
wrong "no" caps the result for good, which Dinkelbach's iteration never does.
"""

import math

from pymanopt.optimizers.optimizer import Optimizer

import pymanopt_multicast as pm

TOLERANCE = 1e-5  # the relative width at which the bracket counts as closed
SMOOTHINGS = (0.3, 0.1, 0.03)  # each round's values of μ, as shares of the gain that it asks for


class Bisection(Optimizer):
    solves_max_min = True  # so that it gets the MaxMinRatio itself, and not a smooth surrogate

    def run(self, problem, *, initial_point=None):
        tracker = pm.Tracker(problem, problem.start(initial_point))  # best point, clock and counts
        high = math.inf
        for _ in range(self._max_iterations):
            if tracker.elapsed >= self._max_time:
                return tracker.result(pm.Status.MAX_TIME)
            low = tracker.t
            size = abs(low) or 1.0
            if high - low <= TOLERANCE * size:
                return tracker.result(pm.Status.CONVERGED)
            t = min(low + size, (low + high) / 2)  # double until some t is out of reach
            if not self.reaches(tracker, t, gain=(t - low) / size):
                high = t
        return tracker.result(pm.Status.MAX_ITERATIONS)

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
    return Bisection(max_iterations=100, verbosity=0)
