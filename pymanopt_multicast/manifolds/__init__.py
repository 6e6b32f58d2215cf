"""Manifolds that Pymanopt lacks, and checks of their points."""
