"""Pymanopt's particle swarm on the ratio itself: what can be done without any derivative."""

from pymanopt.optimizers import ParticleSwarm


def optimizer():
    return ParticleSwarm()
