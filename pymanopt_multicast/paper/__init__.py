"""The paper's simulations, repeated."""
