"""The paper's simulations."""
