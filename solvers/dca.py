"""The difference-of-convex baseline, a cone program per step. Networks only; it needs CVXPY."""

import pymanopt_multicast as pm


def optimizer():
    return pm.DCA()
